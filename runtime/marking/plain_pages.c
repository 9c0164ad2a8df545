#include "marking/plain_pages.h"

#include "assists/write_tracking.h"
#include "heap/chunks.h"
#include "heap/span_lists.h"
#include "os/memory.h"
#include "threads/request.h"

static struct {
    enum { UNTRACKED, TRACKED, TRACKING_FAILED } state;
    const struct span *latest_retired;
    struct mark_stack *stack;
    size_t pushed_bytes;
} watch;

static uintptr_t arena_start(void)
{
    return heap.base + heap.arena_size;
}

static uintptr_t arena_end(void)
{
    return heap.base + chunks_end(FIXED_ARENA) * CHUNK;
}

static bool is_watched(uintptr_t address)
{
    return block_has(block_of(address), BLOCK_WATCHED);
}

static void push_range(void *unused, uintptr_t from, uintptr_t to)
{
    (void)unused;
    for (; from < to; from += PLAIN_PIECE) {
        if (is_watched(from)) {
            scan_push_piece(watch.stack, from);
            watch.pushed_bytes += PLAIN_PIECE;
        }
    }
}

/* Its pages are pushed before they are protected, but scanned after. */
static void watch_span(const struct span *span, bool pushes)
{
    if (span->breed.space != FIXED || span->breed.is_leaf)
        return;
    uint8_t *flags = &heap.block_flags[span_block(span)];
    for (size_t i = 0; i < span->geometry.blocks; i++)
        store_relaxed(&flags[i], (uint8_t)(flags[i] | BLOCK_WATCHED));
    if (pushes)
        push_range(NULL, span_start(span), span_start(span) + span->geometry.blocks * BLOCK);
}

/* Blocks that are not watched stay open, or allocating in them would fault on every page. */
static bool for_each_run(bool (*call)(uintptr_t start, size_t size))
{
    for (uintptr_t start = arena_start(), last = arena_end(), end = 0; start < last;
         start = end + BLOCK) {
        for (end = start; end < last && is_watched(end);)
            end += BLOCK;
        if (end > start && !call(start, end - start))
            return false;
    }
    return true;
}

/* A minor cycle scans every old plain object, since nothing tracks writes between cycles. */
bool plain_pages_watch(struct trace *trace)
{
    watch.stack = &trace->stacks[0];
    watch.latest_retired = NULL;
    for (const struct span *span = span_adopted_from(block_of(arena_start())); span;
         span = span_next_adopted(span))
        watch_span(span, trace->rules.kind == MINOR);
    bool is_tracked = os_page_size() <= BLOCK &&
                      write_tracking_begin(arena_start(), heap.arena_size) &&
                      for_each_run(write_tracking_protect);
    watch.state = is_tracked ? TRACKED : UNTRACKED;
    return is_tracked;
}

static bool push_and_protect_written(uintptr_t start, size_t size)
{
    return write_tracking_scan(start, size, true, push_range, NULL);
}

static bool protect_span_run(uintptr_t *start, uintptr_t *end, const struct span *span)
{
    uintptr_t from = span ? span_start(span) : 0;
    uintptr_t to = span ? from + span->geometry.blocks * BLOCK : 0;
    if (span && to == *start) {
        *start = from;
        return true;
    }
    bool is_protected = *start == *end || write_tracking_protect(*start, *end - *start);
    *start = from;
    *end = to;
    return is_protected;
}

/* The pile has the latest on top, and blocks are taken lowest first, so neighbours come downwards.
 */
static bool watch_retired_spans(bool protects)
{
    const struct span *first = spans_peek_retired(current_request().epoch);
    bool is_protected = true;
    uintptr_t start = 0;
    uintptr_t end = 0;
    for (const struct span *span = first; span != watch.latest_retired;
         span = span_chain_next(span)) {
        watch_span(span, true);
        if (protects && is_watched(span_start(span)))
            is_protected &= protect_span_run(&start, &end, span);
    }
    watch.latest_retired = first;
    return protect_span_run(&start, &end, NULL) && is_protected;
}

size_t plain_pages_push_changes(struct trace *trace, bool is_frozen)
{
    watch.stack = &trace->stacks[0];
    watch.pushed_bytes = 0;
    bool is_sound = true;
    if (watch.state == TRACKED && is_frozen)
        is_sound = write_tracking_scan(arena_start(), arena_end() - arena_start(), false,
                                       push_range, NULL);
    else if (watch.state == TRACKED)
        is_sound = for_each_run(push_and_protect_written);
    if (is_frozen && (!is_sound || watch.state == TRACKING_FAILED))
        push_range(NULL, arena_start(), arena_end());
    if (!watch_retired_spans(watch.state == TRACKED && !is_frozen) || !is_sound)
        watch.state = TRACKING_FAILED;
    return watch.pushed_bytes;
}

void plain_pages_unwatch(void)
{
    write_tracking_end();
    for (size_t block = block_of(arena_start()); block < chunks_end(FIXED_ARENA) * BLOCKS_PER_CHUNK;
         block++) {
        if (block_has(block, BLOCK_WATCHED))
            store_relaxed(&heap.block_flags[block],
                          (uint8_t)(heap.block_flags[block] & ~BLOCK_WATCHED));
    }
}
