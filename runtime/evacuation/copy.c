#include "evacuation/copy.h"

#include "heap/blocks.h"
#include "heap/object.h"
#include "heap/ref.h"

#include <string.h>

static bool copying_is_allowed;

void allow_copying(bool allowed)
{
    store_ordered(&copying_is_allowed, allowed);
}

/* Pairs with the acquiring reads of entries, so whoever sees an entry sees the copy. */
static uintptr_t propose(uintptr_t *entry, uintptr_t address) /* NOLINT(readability-non-const-*) */
{
    uintptr_t winner = 0;
    return compare_and_swap(entry, &winner, address) ? address : winner;
}

uintptr_t pin_object(uintptr_t *entry, uintptr_t object)
{
    return propose(entry, object);
}

static uintptr_t cell_for_copy(const struct copier *copier, unsigned size_class)
{
    struct allocator *allocator = copier->allocator;
    for (;;) {
        uintptr_t cell = allocator_take(allocator, size_class);
        if (cell)
            return cell;
        if (allocator_own_listed(allocator, size_class))
            continue;
        uintptr_t start = blocks_take(MAIN_ARENA, size_classes[size_class].geometry.blocks,
                                      MAY_USE_RESERVE | (copier->may_commit ? MAY_COMMIT : 0));
        if (!start)
            return 0;
        allocator_own_blocks(allocator, size_class, start);
    }
}

/* The source may have been freed and reused by now. The length comes from the table. */
READS_RACILY static void copy_cell(uintptr_t copy, uintptr_t object, size_t cell)
{
#if UNDER_TSAN /* which would intercept memcpy */
    for (size_t at = 0; at < cell; at += sizeof at)
        *(uintptr_t *)(copy - HEADER + at) = *(volatile uintptr_t *)(object - HEADER + at);
#else
    memcpy((void *)(copy - HEADER), (const void *)(object - HEADER), cell);
#endif
}

static size_t cards_in_cell(uintptr_t object, size_t cell)
{
    return (object - HEADER + cell - 1) / CARD - object / CARD + 1;
}

static bool has_dirty_card(uintptr_t object, size_t cell)
{
    const uint8_t *first = card_of(heap.cards[0], object);
    const uint8_t *second = card_of(heap.cards[1], object);
    for (size_t i = 0, count = cards_in_cell(object, cell); i < count; i++) {
        if (load_relaxed(&first[i]) || load_relaxed(&second[i]))
            return true;
    }
    return false;
}

static void dirty_cards(uint8_t *table, uintptr_t object, size_t cell)
{
    uint8_t *first = card_of(table, object);
    for (size_t i = 0, count = cards_in_cell(object, cell); i < count; i++)
        store_relaxed(&first[i], 1);
}

/* `distance` is from the copy to its original. A wrong signature stays wrong. */
static void sign_again(void *distance, kgc_ref *slot)
{
    if (slot->word_)
        slot->word_ ^= slot_signature(slot) ^
                       slot_signature((kgc_ref *)((uintptr_t)slot + *(uintptr_t *)distance));
}

uintptr_t settle_object(const struct copier *copier, const struct forwarding *table,
                        uintptr_t *entry, uintptr_t object)
{
    uintptr_t settled = load_acquire(entry);
    if (settled)
        return settled;
    uintptr_t copy =
        load_acquire(&copying_is_allowed) ? cell_for_copy(copier, table->size_class) : 0;
    if (!copy)
        return pin_object(entry, object);

    size_t cell = table->geometry.cell;
    copy_cell(copy, object, cell);
    bool may_point_to_young = has_dirty_card(object, cell);
    if (unlikely(heap.signs_refs)) {
        /* If the entry is still empty, the source was not freed and the header is real. */
        full_fence();
        uintptr_t distance = object - copy;
        if (!load_ordered(entry))
            object_visit(copy, object_shape(copy), WHOLE_OBJECT, sign_again, &distance);
    }
    settled = propose(entry, copy);
    if (settled != copy) {
        allocator_untake(copier->allocator, table->size_class, copy);
        return settled;
    }
    /* No cycle can look at these before this thread's next handshake. */
    if (may_point_to_young)
        dirty_cards(copier->cards, copy, cell);
    allocator_keep_copy(copier->allocator, table->size_class, copy);
    return copy;
}
