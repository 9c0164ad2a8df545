#include "objects/allocator.h"

#include "objects/hashes.h"
#include "objects/span_lists.h"

#include <string.h>

/* Zeroing more at once would push the start of a run out of the first-level cache. */
#define LONGEST_RUN (32 * KIB)
/* Until the first span is full, so that a small program touches few pages that it does not use. */
#define FIRST_RUN (2 * KIB)

static struct kgc_cursor_ *cursor_of(struct allocator *allocator, size_t size_class)
{
    return size_class < KGC_SMALL_CLASSES_
               ? &allocator->inline_cursors[size_class]
               : &allocator->other_cursors[size_class - KGC_SMALL_CLASSES_];
}

static void forget(struct allocator *allocator, size_t size_class)
{
    store_relaxed(&cursor_of(allocator, size_class)->limit, 0);
    store_relaxed(&allocator->spans[size_class], NULL);
}

static void retire(unsigned epoch, struct span *span, uintptr_t next, bool in_fast_path)
{
    uintptr_t fill = min_size(span->fill, next + (in_fast_path ? span->geometry.cell : 0));
    size_t unused = span->fill - next;
    store_relaxed(&span->fill, fill);
    spans_retire(epoch, span, span->handed_out - unused);
}

/* Returns the start of the next run of free cells, or 0. */
static uintptr_t find_next_run(const struct span *span, size_t longest, size_t *length)
{
    size_t cell = span->geometry.cell;
    uintptr_t end = span_objects_end(span);
    uintptr_t start = span->fill;
    bool has_young = span->has_young_bits;
    while (start < end && ((span->old_cells && bitmap_test(heap.old, start)) ||
                           (has_young && bitmap_test(heap.young, start))))
        start += cell;
    if (start >= end)
        return 0;
    uintptr_t bound = min_size(start + max_size(cell, longest), end);
    if (span->old_cells)
        bound = min_size(bound, bitmap_next(heap.old, start, bound) + HEADER);
    if (has_young)
        bound = min_size(bound, bitmap_next(heap.young, start, bound) + HEADER);
    *length = geometry_cell_index(&span->geometry, bound - start) * cell;
    return start;
}

/* Zeroes it too, and moves `fill` to its end. */
static uintptr_t open_next_run(struct span *span)
{
    size_t length = 0;
    uintptr_t start = find_next_run(span, allocated_bytes() ? LONGEST_RUN : FIRST_RUN, &length);
    if (!start)
        return 0;
    memset((void *)(start - geometry_header(&span->geometry)), 0, length);
    span->handed_out += (uint32_t)length;
    /* Release: pairs with a minor cycle's rescan, which then finds the run zeroed. */
    store_release(&span->fill, start + length);
    return start;
}

static size_t left_in_shared_run(struct allocator *allocator, size_t size_class)
{
    uintptr_t end = load_relaxed(&allocator->shared_ends[size_class]);
    return end ? excess(end, load_relaxed(&cursor_of(allocator, size_class)->next)) : 0;
}

static void drop_shared_run(struct allocator *allocator, size_t size_class)
{
    if (size_class >= MOVABLE_CLASSES || !allocator->shared_ends[size_class])
        return;
    store_relaxed(&allocator->shared_bytes,
                  allocator->shared_bytes - left_in_shared_run(allocator, size_class));
    store_relaxed(&cursor_of(allocator, size_class)->limit, 0);
    store_relaxed(&allocator->shared_ends[size_class], 0);
}

uintptr_t allocator_continue_shared(struct allocator *allocator, unsigned size_class)
{
    if (!left_in_shared_run(allocator, size_class)) {
        drop_shared_run(allocator, size_class);
        return 0;
    }
    struct kgc_cursor_ *cursor = cursor_of(allocator, size_class);
    uintptr_t object = cursor->next;
    store_relaxed(&cursor->next, object + size_classes[size_class].geometry.cell);
    return object;
}

uintptr_t allocator_take(struct allocator *allocator, unsigned size_class)
{
    struct span *span = allocator->spans[size_class];
    if (!span)
        return 0;
    struct kgc_cursor_ *cursor = cursor_of(allocator, size_class);
    uintptr_t object = cursor->next;
    if (object == span->fill) {
        object = open_next_run(span);
        if (!object) {
            allocator->is_busy = true;
            forget(allocator, size_class);
            retire(allocator->epoch, span, span->fill, false);
            return 0;
        }
        store_relaxed(&cursor->limit, span->fill);
    }
    store_relaxed(&cursor->next, object + span->geometry.cell);
    return object;
}

void allocator_untake(struct allocator *allocator, unsigned size_class, uintptr_t object)
{
    memset((void *)(object - HEADER), 0, size_classes[size_class].geometry.cell);
    if (span_has_hashes(allocator->spans[size_class]))
        hash_clear(object);
    store_relaxed(&cursor_of(allocator, size_class)->next, object);
}

void allocator_keep_copy(struct allocator *allocator, unsigned size_class, uintptr_t object)
{
    struct span *span = allocator->spans[size_class];
    span->handed_out -= (uint32_t)span->geometry.cell;
    bitmap_set(heap.old, object);
}

bool allocator_own_listed(struct allocator *allocator, unsigned size_class)
{
    struct span *span = spans_take_listed(size_class);
    if (span)
        allocator_own(allocator, span);
    return span;
}

static void free_cursor(struct allocator *allocator, unsigned size_class)
{
    drop_shared_run(allocator, size_class);
    if (allocator->nursery)
        nursery_drop_run(allocator->nursery, size_class);
}

static void start_filling(const struct allocator *allocator, struct span *span)
{
    span->handed_out = 0;
    store_relaxed(&span->fill, span_object(span, 0));
    if (!allocator->cards || span->traits.is_leaf || span->old_cells ||
        !geometry_header(&span->geometry))
        return;
    /* A minor cycle skips the cards of a span with no old objects. Dirtying them now keeps the
     * store barrier's branch predictable. */
    uint8_t *cards = card_of(allocator->cards, span_start(span));
    for (size_t i = 0; i < span->geometry.blocks * (BLOCK / CARD); i += sizeof(uint64_t))
        store_relaxed((uint64_t *)&cards[i], UINT64_C(0x0101010101010101));
}

void allocator_own(struct allocator *allocator, struct span *span)
{
    free_cursor(allocator, span->size_class);
    start_filling(allocator, span);
    store_relaxed(&cursor_of(allocator, span->size_class)->next, span->fill);
    store_relaxed(&allocator->spans[span->size_class], span);
}

/* Passes the span on either way. */
static uintptr_t take_shared_run(struct allocator *allocator, struct span *span, size_t longest)
{
    unsigned size_class = span->size_class;
    size_t length = 0;
    uintptr_t start = find_next_run(span, longest, &length);
    uintptr_t end = start + length;
    if (!start) {
        spans_retire(allocator->epoch, span, 0);
        return 0;
    }
    store_relaxed(&span->fill, end);
    spans_share(allocator->epoch, span, length);
    /* No cycle reads the run before this thread's next answer, and the others can go on. */
    memset((void *)(start - HEADER), 0, length);
    free_cursor(allocator, size_class);
    store_relaxed(&allocator->shared_bytes, allocator->shared_bytes + length);
    store_relaxed(&allocator->shared_ends[size_class], end);
    store_relaxed(&cursor_of(allocator, size_class)->next, start);
    store_relaxed(&cursor_of(allocator, size_class)->limit, end);
    return allocator_continue_shared(allocator, size_class);
}

uintptr_t allocator_take_shared(struct allocator *allocator, unsigned size_class, size_t longest)
{
    uintptr_t object = 0;
    for (struct span *span = NULL;
         !object && (span = spans_take_shared(allocator->epoch, size_class));)
        object = take_shared_run(allocator, span, longest);
    return object;
}

uintptr_t allocator_share(struct allocator *allocator, struct span *span, size_t longest)
{
    start_filling(allocator, span);
    return take_shared_run(allocator, span, longest);
}

bool allocator_owns_any(struct allocator *allocator)
{
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        if (load_relaxed(&allocator->spans[i]))
            return true;
    }
    return load_relaxed(&allocator->shared_bytes) || load_relaxed(&allocator->freed.has_any);
}

size_t allocator_uncounted_bytes(struct allocator *allocator)
{
    size_t bytes = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        const struct span *span = load_relaxed(&allocator->spans[i]);
        if (span)
            bytes += span->handed_out -
                     (load_relaxed(&span->fill) - load_relaxed(&cursor_of(allocator, i)->next));
    }
    return bytes;
}

void allocator_open(struct allocator *allocator)
{
    if (allocator->nursery)
        nursery_open(allocator->nursery);
    for (size_t i = 0; i < KGC_SMALL_CLASSES_; i++) {
        if (allocator->spans[i])
            store_relaxed(&allocator->inline_cursors[i].limit, allocator->spans[i]->fill);
        else if (allocator->shared_ends[i])
            store_relaxed(&allocator->inline_cursors[i].limit, allocator->shared_ends[i]);
    }
}

static size_t taken_from_shared_runs(struct allocator *allocator)
{
    size_t bytes = load_relaxed(&allocator->shared_bytes);
    for (size_t i = 0; bytes && i < MOVABLE_CLASSES; i++)
        bytes = excess(bytes, left_in_shared_run(allocator, i));
    return bytes;
}

static void forget_shared_runs(struct allocator *allocator)
{
    for (size_t i = 0; i < MOVABLE_CLASSES; i++)
        drop_shared_run(allocator, i);
    store_relaxed(&allocator->shared_bytes, 0);
    memset(allocator->shared_runs, 0, sizeof allocator->shared_runs);
    allocator->was_busy = allocator->is_busy;
    allocator->is_busy = false;
}

void allocator_retire_all(struct allocator *allocator, bool in_fast_path)
{
    spans_count_shared(taken_from_shared_runs(allocator));
    forget_shared_runs(allocator);
    freed_drop_own(&allocator->freed);
    if (allocator->nursery)
        nursery_retire(allocator->nursery, allocator->epoch);
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        struct span *span = allocator->spans[i];
        if (span) {
            forget(allocator, i);
            retire(allocator->epoch, span, cursor_of(allocator, i)->next, in_fast_path);
        }
    }
}

void allocator_abandon_all(struct allocator *allocator)
{
    size_t unused = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        if (allocator->spans[i])
            unused += span_objects_end(allocator->spans[i]) - cursor_of(allocator, i)->next;
    }
    spans_count_waste(unused);
    freed_pass_on(&allocator->freed);
    if (allocator->nursery)
        nursery_abandon(allocator->nursery, allocator->epoch);
    allocator_retire_all(allocator, false);
    allocator->was_busy = false;
}

void allocator_note_holdings(struct allocator *allocator, struct holdings *holdings)
{
    holdings->epoch = load_relaxed(&allocator->epoch);
    holdings->count = holdings->nursery.count = holdings->nursery.bytes = 0;
    holdings->shared_bytes = taken_from_shared_runs(allocator);
    const struct nursery *nursery = load_acquire(&allocator->nursery);
    if (nursery)
        nursery_note(nursery, &holdings->nursery);
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        struct span *span = load_relaxed(&allocator->spans[i]);
        if (span) {
            holdings->runs[holdings->count].span = span;
            holdings->runs[holdings->count++].next = load_relaxed(&cursor_of(allocator, i)->next);
        }
    }
}

void holdings_retire(const struct holdings *holdings, bool in_fast_path)
{
    spans_count_shared(holdings->shared_bytes);
    nursery_holdings_retire(&holdings->nursery, holdings->epoch);
    for (size_t i = 0; i < holdings->count; i++)
        retire(holdings->epoch, holdings->runs[i].span, holdings->runs[i].next, in_fast_path);
}

void allocator_forget_all(struct allocator *allocator)
{
    forget_shared_runs(allocator);
    freed_drop_own(&allocator->freed);
    if (allocator->nursery)
        nursery_forget(allocator->nursery);
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        if (allocator->spans[i])
            forget(allocator, i);
    }
}
