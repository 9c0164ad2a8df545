#include "heap/allocator.h"

#include "heap/hashes.h"
#include "heap/span_lists.h"

#include <string.h>

/* Zeroing more at once would push the start of a run out of the first-level cache. */
#define LONGEST_RUN (32 * KIB)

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

/* Zeroes the next run of free cells and moves `fill` to its end. Returns its start, or 0. */
static uintptr_t open_next_run(struct span *span, size_t longest)
{
    size_t cell = span->geometry.cell;
    uintptr_t end = span_objects_end(span);
    uintptr_t start = span->fill;
    if (span->old_cells) {
        while (start < end && bitmap_test(heap.old, start))
            start += cell;
    }
    if (start >= end)
        return 0;
    uintptr_t bound = min_size(start + max_size(cell, longest), end);
    if (span->old_cells)
        bound = min_size(bound, bitmap_next(heap.old, start, bound) + HEADER);
    size_t length = geometry_cell_index(&span->geometry, bound - start) * cell;
    memset((void *)(start - HEADER), 0, length);
    span->handed_out += (uint32_t)length;
    /* Release: pairs with a minor cycle's rescan, which then finds the run zeroed. */
    store_release(&span->fill, start + length);
    return start;
}

uintptr_t allocator_take(struct allocator *allocator, unsigned size_class)
{
    struct span *span = allocator->spans[size_class];
    if (!span)
        return 0;
    struct kgc_cursor_ *cursor = cursor_of(allocator, size_class);
    uintptr_t object = cursor->next;
    if (object == span->fill) {
        object = open_next_run(span, LONGEST_RUN);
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

void allocator_own(struct allocator *allocator, struct span *span)
{
    uintptr_t first = span_object(span, 0);
    if (allocator->nursery)
        nursery_drop_run(allocator->nursery, span->size_class);
    span->handed_out = 0;
    store_relaxed(&span->fill, first);
    store_relaxed(&cursor_of(allocator, span->size_class)->next, first);
    store_relaxed(&allocator->spans[span->size_class], span);
    if (!allocator->cards || span->breed.is_leaf || span->old_cells)
        return;
    /* A minor cycle skips the cards of a span with no old objects. Dirtying them now keeps the
     * store barrier's branch predictable. */
    uint8_t *cards = card_of(allocator->cards, span_start(span));
    for (size_t i = 0; i < span->geometry.blocks * (BLOCK / CARD); i += sizeof(uint64_t))
        store_relaxed((uint64_t *)&cards[i], UINT64_C(0x0101010101010101));
}

uintptr_t allocator_take_shared(struct allocator *allocator, unsigned size_class)
{
    for (struct span *span = NULL; (span = spans_take_shared(allocator->epoch, size_class));) {
        uintptr_t object = open_next_run(span, 0);
        if (object) {
            spans_share(allocator->epoch, span, span->geometry.cell);
            return object;
        }
        spans_retire(allocator->epoch, span, 0);
    }
    return 0;
}

void allocator_share(struct allocator *allocator, unsigned size_class)
{
    struct span *span = allocator->spans[size_class];
    uintptr_t next = cursor_of(allocator, size_class)->next;
    size_t bytes = span->handed_out - (span->fill - next);
    forget(allocator, size_class);
    store_relaxed(&span->fill, next);
    spans_share(allocator->epoch, span, bytes);
}

void allocator_open(struct allocator *allocator)
{
    if (allocator->nursery)
        nursery_open(allocator->nursery);
    for (size_t i = 0; i < KGC_SMALL_CLASSES_; i++) {
        if (allocator->spans[i])
            store_relaxed(&allocator->inline_cursors[i].limit, allocator->spans[i]->fill);
    }
}

static void start_counting_again(struct allocator *allocator)
{
    allocator->was_busy = allocator->is_busy;
    allocator->is_busy = false;
    memset(allocator->shared_cells, 0, sizeof allocator->shared_cells);
}

void allocator_retire_all(struct allocator *allocator, bool in_fast_path)
{
    start_counting_again(allocator);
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
    spans_forfeit(unused);
    allocator_retire_all(allocator, false);
    allocator->was_busy = false;
}

void allocator_note_holdings(struct allocator *allocator, struct holdings *holdings)
{
    holdings->epoch = load_relaxed(&allocator->epoch);
    holdings->count = holdings->nursery.count = holdings->nursery.bytes = 0;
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
    nursery_holdings_retire(&holdings->nursery, holdings->epoch);
    for (size_t i = 0; i < holdings->count; i++)
        retire(holdings->epoch, holdings->runs[i].span, holdings->runs[i].next, in_fast_path);
}

void allocator_forget_all(struct allocator *allocator)
{
    start_counting_again(allocator);
    if (allocator->nursery)
        nursery_forget(allocator->nursery);
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        if (allocator->spans[i])
            forget(allocator, i);
    }
}
