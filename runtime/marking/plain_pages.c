#include "marking/plain_pages.h"

#include "assists/write_tracking.h"
#include "heap/chunks.h"
#include "heap/object.h"
#include "heap/span_lists.h"
#include "os/memory.h"
#include "threads/request.h"

static struct {
    bool is_sound; /* every write to a watched page will be reported */
    bool has_watched;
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

static void push_range(uintptr_t from, uintptr_t to)
{
    watch.pushed_bytes += to - from;
    for (; from < to; from += PLAIN_PIECE)
        scan_push_piece(watch.stack, from);
}

static void push_watched(void *unused, uintptr_t from, uintptr_t to)
{
    (void)unused;
    for (uintptr_t end = 0; from < to; from = end) {
        end = min_size(round_up(from + 1, BLOCK), to);
        if (is_watched(from))
            push_range(from, end);
    }
}

static uintptr_t span_end(const struct span *span)
{
    return span_start(span) + span->geometry.blocks * BLOCK;
}

static bool may_hold_plain(const struct span *span)
{
    return span->breed.space == FIXED && !span->breed.is_leaf;
}

bool plain_pages_begin(void)
{
    watch.has_watched = false;
    watch.is_sound =
        os_page_size() <= BLOCK && write_tracking_begin(arena_start(), heap.arena_size);
    return watch.is_sound;
}

/* Run by run, so that the blocks in between stay open. */
static void push_and_protect_written(void)
{
    for (uintptr_t start = arena_start(), last = arena_end(), end = 0;
         start < last && watch.is_sound; start = end + BLOCK) {
        for (end = start; end < last && is_watched(end);)
            end += BLOCK;
        if (end > start)
            watch.is_sound = write_tracking_scan(start, end - start, true, push_watched, NULL);
    }
}

static void push_written_for_pause(void)
{
    if (watch.has_watched &&
        !(watch.is_sound && write_tracking_scan(arena_start(), arena_end() - arena_start(), false,
                                                push_watched, NULL)))
        push_watched(NULL, arena_start(), arena_end());
}

static bool has_marked_objects(const struct span *span, enum cycle_kind kind)
{
    const uint64_t *old = bitmap_word(heap.old, span_start(span));
    const uint64_t *white = bitmap_word(heap.white[kind], span_start(span));
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++) {
        if (load_relaxed(&old[i]) & ~white[i])
            return true;
    }
    return false;
}

static void protect(struct range run)
{
    if (run.from < run.to && watch.is_sound)
        watch.is_sound = write_tracking_protect(run.from, run.to - run.from);
}

/* They are pushed before they are protected, but scanned after. */
static void watch_marked_spans(enum cycle_kind kind, bool protects)
{
    struct range run = {0};
    for (const struct span *span = span_adopted_from(block_of(arena_start())); span;
         span = span_next_adopted(span)) {
        if (is_watched(span_start(span)) || !may_hold_plain(span) ||
            !has_marked_objects(span, kind))
            continue;
        uint8_t *flags = &heap.block_flags[span_block(span)];
        for (size_t i = 0; i < span->geometry.blocks; i++)
            store_relaxed(&flags[i], (uint8_t)(flags[i] | BLOCK_WATCHED));
        watch.has_watched = true;
        push_range(span_start(span), span_end(span));
        if (protects && run.to != span_start(span)) {
            protect(run);
            run.from = span_start(span);
        }
        run.to = protects ? span_end(span) : 0;
    }
    protect(run);
}

/* What was allocated in a watched span has been reported as written. */
static void push_retired_spans(void)
{
    for (const struct span *span = spans_peek_retired(current_request().epoch); span;
         span = span_chain_next(span)) {
        if (may_hold_plain(span) && !is_watched(span_start(span)))
            push_range(span_start(span), span_end(span));
    }
}

size_t plain_pages_push_changes(struct trace *trace, bool is_frozen)
{
    watch.stack = &trace->stacks[0];
    watch.pushed_bytes = 0;
    if (is_frozen)
        push_written_for_pause();
    else
        push_and_protect_written();
    watch_marked_spans(trace->rules.kind, !is_frozen);
    if (is_frozen)
        push_retired_spans();
    return watch.pushed_bytes;
}

void plain_pages_end(void)
{
    write_tracking_end();
    for (size_t block = block_of(arena_start()); block < chunks_end(FIXED_ARENA) * BLOCKS_PER_CHUNK;
         block++) {
        if (block_has(block, BLOCK_WATCHED))
            store_relaxed(&heap.block_flags[block],
                          (uint8_t)(heap.block_flags[block] & ~BLOCK_WATCHED));
    }
}
