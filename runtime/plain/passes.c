#include "plain/passes.h"

#include "marking/marking.h"
#include "memory/chunks.h"
#include "objects/freed.h"
#include "objects/span_lists.h"
#include "os/checkers.h"
#include "plain/pages.h"
#include "plain/roots.h"
#include "plain/uncollectable.h"
#include "plain/white_allocation.h"
#include "threads/handshake.h"
#include "threads/satb_buffer.h"

PER_HEAP static size_t root_bytes; /* of the latest pass */

static void shade_plain_roots(void *context, struct range range)
{
    struct trace *trace = context;
    root_bytes += excess(range.to, range.from);
    scan_plain_range(&trace->rules, &trace->stacks[0], range.from, range.to);
}

static void shade_uncollectable(void *context, uintptr_t object)
{
    struct trace *trace = context;
    scan_shade(&trace->rules, &trace->stacks[0], &object, 1);
}

static void shade_roots(struct trace *trace)
{
    plain_roots_visit(shade_plain_roots, trace);
    uncollectable_visit(heap.white[trace->rules.kind], shade_uncollectable, trace);
}

/* Of those with anything to scan. Typed objects in the fixed arena count as plain. */
static bool has_mostly_plain_spans(void)
{
    size_t blocks[ARENAS] = {0};
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        size_t end = chunks_end(arena) * BLOCKS_PER_CHUNK;
        for (struct block block = block_at(arena_first_chunk(arena) * BLOCKS_PER_CHUNK);
             block.index < end; block.index++)
            blocks[arena] += block_has(block, BLOCK_ADOPTED) && !block_has(block, BLOCK_OF_LEAVES);
    }
    return blocks[FIXED_ARENA] > blocks[MAIN_ARENA];
}

bool plain_passes_begin(enum cycle_kind kind, const struct adoption *adoption, bool tracks_writes)
{
    struct trace *trace = marking_trace(kind);
    for (const struct span *span = adoption->chain; span; span = span_chain_next(span))
        plain_pages_note_allocation(span);
    trace->rules.is_mostly_plain = kind == MAJOR && !is_under_valgrind && has_mostly_plain_spans();
    if (!plain_pages_begin(trace, tracks_writes))
        return false;
    shade_roots(trace);
    return true;
}

static void shade_what_has_no_barrier(struct trace *trace)
{
    root_bytes = handshake_roots()->count * sizeof(uintptr_t);
    marking_shade_stacks(trace);
    shade_roots(trace);
    plain_pages_push_open(trace);
}

/* The order matters. A page that stays clean from here on leads only to objects that were allocated
 * before the round, and those are white by the time that it is scanned. */
void plain_pass(enum cycle_kind kind, size_t budget, bool (*should_stop)(void))
{
    struct trace *trace = marking_trace(kind);
    plain_pages_protect(trace, budget, should_stop);
    struct request request = next_request();
    request.duties = HAND_IN_ROOTS | YOUNG_ROOTS_ONLY | (kind == MAJOR ? RETIRE_SPANS : 0);
    request.epoch ^= kind == MAJOR;
    /* Or a store could miss an object that has its old bit and not yet its white one. */
    satb_change_filter(LOG_ALL, 0);
    handshake(request);
    if (kind == MAJOR)
        white_allocation_adopt(trace, !request.epoch);
    satb_change_filter(0, LOG_ALL);
    shade_what_has_no_barrier(trace);
}

void plain_pass_last(enum cycle_kind kind)
{
    struct trace *trace = marking_trace(kind);
    if (kind == MAJOR) {
        white_allocation_adopt(trace, current_request().epoch);
        white_allocation_end();
    }
    freed_drop_shared();
    uncollectable_trim();
    plain_pages_push_last(trace);
    shade_what_has_no_barrier(trace);
}

size_t plain_pass_root_bytes(void)
{
    return root_bytes;
}
