#include "plain/pages.h"

#include "assists/write_tracking.h"
#include "memory/chunks.h"
#include "memory/huge_pages.h"
#include "objects/span_lists.h"
#include "objects/sweep.h"
#include "os/descriptors.h"
#include "os/memory.h"
#include "threads/request.h"

/* A block's heat is the number of major cycles for which it should stay open. */
enum { HEAT_OF_ALLOCATION = 8, HEAT_OF_WRITING = 32, HEATS };
/* Scanning so many blocks' page tables costs about as much as one more system call. */
enum { LONGEST_GAP = 64 };

static struct {
    bool is_sound; /* every write to a watched page will be reported */
    bool is_first_pass;
    struct mark_stack *stack;
} watch;

struct blocks {
    size_t from;
    size_t to;
};

static struct blocks arena_blocks(void)
{
    return (struct blocks){arena_first_chunk(FIXED_ARENA) * BLOCKS_PER_CHUNK,
                           chunks_end(FIXED_ARENA) * BLOCKS_PER_CHUNK};
}

static bool is_watched(struct block block)
{
    return heap.block_watches[block.index].is_watched;
}

bool plain_page_is_watched(uintptr_t address)
{
    return is_watched(block_of(address));
}

static bool may_hold_plain(const struct span *span)
{
    return span->traits.space == FIXED && !span->traits.is_leaf;
}

/* The same for a block of the fixed arena, if a cycle has seen it. */
static bool is_scanned(struct block block)
{
    return block_has(block, BLOCK_ADOPTED) && !block_has(block, BLOCK_OF_LEAVES);
}

/* The first run of watched blocks from `from` on, with gaps of up to `gap` blocks. */
static struct blocks next_watched(size_t from, size_t gap)
{
    size_t end = arena_blocks().to;
    while (from < end && !is_watched(block_at(from)))
        from++;
    struct blocks run = {from, from};
    for (struct block block = block_at(from); block.index < end && block.index <= run.to + gap;
         block.index++)
        run.to = is_watched(block) ? block.index + 1 : run.to;
    return run;
}

static void push_range(uintptr_t from, uintptr_t to)
{
    for (; from < to; from += BLOCK)
        scan_push_plain(watch.stack, from, min_size(to - from, BLOCK));
}

static void push_watched(void *unused, uintptr_t from, uintptr_t to)
{
    (void)unused;
    for (uintptr_t end = 0; from < to; from = end) {
        end = min_size(round_up(from + 1, BLOCK), to);
        if (is_watched(block_of(from)))
            push_range(from, end);
    }
}

static void push_all_watched(void)
{
    push_watched(NULL, block_start(block_at(arena_blocks().from)),
                 block_start(block_at(arena_blocks().to)));
}

static void open_written(void *unused, uintptr_t from, uintptr_t to)
{
    (void)unused;
    for (size_t block = block_of(from).index; block <= block_of(to - 1).index; block++) {
        struct block_watch *state = &heap.block_watches[block];
        state->heat = state->is_watched ? HEAT_OF_WRITING : state->heat;
        state->is_watched = false;
    }
}

struct scan_order {
    bool protects; /* and then it must leave out every block that is open */
    void (*visit)(void *, uintptr_t from, uintptr_t to);
};

static void scan_watched(void *argument)
{
    const struct scan_order *order = argument;
    for (struct blocks run = {0, arena_blocks().from}; watch.is_sound;) {
        run = next_watched(run.to, order->protects ? 0 : LONGEST_GAP);
        if (run.from == run.to)
            return;
        watch.is_sound =
            write_tracking_scan(block_start(block_at(run.from)), (run.to - run.from) * BLOCK,
                                order->protects, order->visit, NULL);
    }
}

/* One job for all the runs, since this may be in the pause. */
static void visit_written(bool protects, void (*visit)(void *, uintptr_t from, uintptr_t to))
{
    if (watch.is_sound && next_watched(arena_blocks().from, 0).from < arena_blocks().to)
        with_descriptors(scan_watched, &(struct scan_order){protects, visit});
}

bool plain_pages_begin(struct trace *trace, bool tracks_writes)
{
    bool was_tracking = write_tracking_is_unbroken();
    watch.stack = &trace->stacks[0];
    watch.is_first_pass = true;
    watch.is_sound = tracks_writes && os_page_size() <= BLOCK &&
                     write_tracking_begin(heap.base + heap.arena_size, heap.arena_size);
    size_t end = arena_blocks().to;
    for (struct block block = block_at(arena_blocks().from); block.index < end; block.index++) {
        struct block_watch *state = &heap.block_watches[block.index];
        state->is_watched &= was_tracking && watch.is_sound && is_scanned(block);
        state->is_split &= was_tracking;
        state->heat -= state->heat && trace->rules.kind == MAJOR;
    }
    /* Tracing does not reach old objects, and a page that is clean can still lead to young ones. */
    if (trace->rules.kind == MINOR)
        push_all_watched();
    return watch.is_sound;
}

void plain_pages_note_allocation(const struct span *span)
{
    for (size_t i = 0; may_hold_plain(span) && i < span->geometry.blocks; i++) {
        struct block_watch *state = &heap.block_watches[span_block(span).index + i];
        state->heat = state->heat > HEAT_OF_ALLOCATION ? state->heat : HEAT_OF_ALLOCATION;
    }
}

/* Calls `visit` on each open block that may hold a marked plain object, with about their size. */
static void visit_open(enum cycle_kind kind,
                       void (*visit)(void *, struct block block, size_t bytes), void *context)
{
    const struct span *span = NULL;
    size_t bytes = 0;
    size_t end = arena_blocks().to;
    for (struct block block = block_at(arena_blocks().from); block.index < end; block.index++) {
        if (is_watched(block) || !is_scanned(block))
            continue;
        if (span != span_of(block_start(block))) {
            span = span_of(block_start(block));
            bytes =
                divide_up(marked_cells(span, kind) * span->geometry.cell, span->geometry.blocks);
        }
        if (bytes)
            visit(context, block, bytes);
    }
}

struct choice {
    size_t bytes[HEATS]; /* that are open, and then that may stay so */
    struct blocks run;   /* watched, and not yet protected */
    bool (*should_stop)(void);
};

static void count_block(void *context, struct block block, size_t bytes)
{
    ((struct choice *)context)->bytes[heap.block_watches[block.index].heat] += bytes;
}

static void protect(struct blocks run)
{
    if (run.from < run.to && watch.is_sound)
        watch.is_sound =
            write_tracking_protect(block_start(block_at(run.from)), (run.to - run.from) * BLOCK);
}

/* Protecting a part of a huge page unmaps all of it, so this maps it again in small ones. */
static void split_huge_page(struct block block)
{
    size_t first = block.index - block.index % BLOCKS_PER_CHUNK;
    if (heap.block_watches[first].is_split || !huge_pages_are_wanted(FIXED_ARENA))
        return;
    heap.block_watches[first].is_split = true;
    huge_pages_leave_alone(first / BLOCKS_PER_CHUNK);
    protect((struct blocks){block.index, block.index + 1});
    write_tracking_open(block_start(block_at(first)), CHUNK);
}

/* It is pushed before it is protected, but scanned after. */
static void choose_block(void *context, struct block block, size_t bytes)
{
    struct choice *choice = context;
    struct block_watch *state = &heap.block_watches[block.index];
    if (bytes <= choice->bytes[state->heat]) {
        choice->bytes[state->heat] -= bytes;
        return;
    }
    choice->bytes[state->heat] = 0;
    /* The program can scatter survivors over new blocks faster than they could be protected. */
    if (choice->should_stop() ||
        (bytes < BLOCK / 2 && span_of(block_start(block))->has_white_allocations))
        return;
    split_huge_page(block);
    state->is_watched = state->may_fault = true;
    push_range(block_start(block), block_start(block_at(block.index + 1)));
    if (choice->run.to != block.index) {
        protect(choice->run);
        choice->run.from = block.index;
    }
    choice->run.to = block.index + 1;
}

void plain_pages_protect(struct trace *trace, size_t budget, bool (*should_stop)(void))
{
    /* Only the first pass opens a written block. The budget may have it watched again, and then
     * each pass would scan all of it. */
    visit_written(!watch.is_first_pass, watch.is_first_pass ? open_written : push_watched);
    watch.is_first_pass = false;
    if (!watch.is_sound)
        return;
    struct choice choice = {.should_stop = should_stop};
    visit_open(trace->rules.kind, count_block, &choice);
    for (size_t heat = HEATS; heat--;) {
        choice.bytes[heat] = min_size(choice.bytes[heat], heat ? budget : budget / 8);
        budget -= choice.bytes[heat];
    }
    visit_open(trace->rules.kind, choose_block, &choice);
    protect(choice.run);
}

static void push_block(void *unused, struct block block, size_t bytes)
{
    (void)unused;
    (void)bytes;
    push_range(block_start(block), block_start(block_at(block.index + 1)));
}

void plain_pages_push_open(struct trace *trace)
{
    visit_open(trace->rules.kind, push_block, NULL);
}

void plain_pages_push_last(struct trace *trace)
{
    visit_written(false, push_watched);
    if (!watch.is_sound)
        push_all_watched();
    if (trace->rules.kind == MAJOR)
        return;
    for (const struct span *span = spans_peek_retired(current_request().epoch); span;
         span = span_chain_next(span)) {
        if (may_hold_plain(span))
            push_range(span_start(span), span_start(span) + span->geometry.blocks * BLOCK);
    }
}

static bool gains_room(const struct span *span)
{
    size_t cells = marked_cells(span, MAJOR);
    return !cells || (cells < span->old_cells && is_worth_listing(span, cells));
}

/* Only the pages of a span that is not merged are sure to have memory. */
static bool should_open(struct block block)
{
    if (!heap.block_watches[block.index].may_fault || !block_has(block, BLOCK_ADOPTED))
        return false;
    const struct span *span = span_of(block_start(block));
    return !span->is_merged && (!is_watched(block) || gains_room(span));
}

void plain_pages_end(enum cycle_kind kind)
{
    write_tracking_end();
    size_t end = arena_blocks().to;
    for (struct block block = block_at(arena_blocks().from); block.index < end; block.index++) {
        if (kind == MAJOR && should_open(block)) {
            write_tracking_open(block_start(block), BLOCK);
            heap.block_watches[block.index].is_watched = heap.block_watches[block.index].may_fault =
                false;
        }
    }
}
