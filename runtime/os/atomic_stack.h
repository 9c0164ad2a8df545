/* A lock-free stack of the elements of an array that is never unmapped. Each element starts with
 * a uint32_t link. Links hold an index plus one, and the top also counts its changes, so a pop
 * that was overtaken fails even if the same element is on top again. */
#ifndef KGC_OS_ATOMIC_STACK_H
#define KGC_OS_ATOMIC_STACK_H

#include "os/base.h"

struct pile {
    uint64_t top;
};

struct pile_array {
    void *start;
    size_t stride;
};

ALWAYS_INLINE void *pile_element(struct pile_array array, uint32_t link)
{
    return link ? (char *)array.start + (link - 1) * array.stride : NULL;
}

ALWAYS_INLINE bool pile_replace_top(struct pile *pile, uint64_t *top, uint32_t link)
{
    return compare_and_swap(&pile->top, top, ((*top >> 32) + 1) << 32 | link);
}

/* The element under `element`, or NULL. */
ALWAYS_INLINE void *pile_next(struct pile_array array, const void *element)
{
    return pile_element(array, load_relaxed((const uint32_t *)element));
}

ALWAYS_INLINE void *pile_peek(const struct pile *pile, struct pile_array array)
{
    return pile_element(array, (uint32_t)load_acquire(&pile->top));
}

/* Pushes a chain, in which pile_next leads from `first` to `last`. */
ALWAYS_INLINE void pile_push_chain(struct pile *pile, struct pile_array array, void *first,
                                   void *last)
{
    uint32_t link = (uint32_t)((size_t)((char *)first - (char *)array.start) / array.stride + 1);
    uint64_t top = load_relaxed(&pile->top);
    do {
        store_relaxed((uint32_t *)last, (uint32_t)top);
    } while (!pile_replace_top(pile, &top, link));
}

ALWAYS_INLINE void pile_push(struct pile *pile, struct pile_array array, void *element)
{
    pile_push_chain(pile, array, element, element);
}

ALWAYS_INLINE void *pile_pop(struct pile *pile, struct pile_array array)
{
    uint64_t top = load_acquire(&pile->top);
    for (;;) {
        uint32_t *element = pile_element(array, (uint32_t)top);
        if (!element || pile_replace_top(pile, &top, load_relaxed(element)))
            return element;
    }
}

/* Empties the pile and returns its top element, from which pile_next leads to the rest. */
ALWAYS_INLINE void *pile_take_all(struct pile *pile, struct pile_array array)
{
    uint64_t top = load_acquire(&pile->top);
    while ((uint32_t)top && !pile_replace_top(pile, &top, 0)) {
    }
    return pile_element(array, (uint32_t)top);
}

#endif
