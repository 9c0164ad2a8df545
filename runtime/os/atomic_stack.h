/* A lock-free stack of the elements of an array that is never unmapped. Each element starts with
 * a uint32_t link. Links hold an index plus one, and the top also counts its changes, so a pop
 * that was overtaken fails even if the same element is on top again. */
#ifndef KGC_OS_ATOMIC_STACK_H
#define KGC_OS_ATOMIC_STACK_H

#include "os/base.h"

struct atomic_stack {
    uint64_t top;
};

struct atomic_stack_array {
    void *start;
    size_t stride;
};

ALWAYS_INLINE void *atomic_stack_element(struct atomic_stack_array array, uint32_t link)
{
    return link ? (char *)array.start + (link - 1) * array.stride : NULL;
}

ALWAYS_INLINE bool atomic_stack_replace_top(struct atomic_stack *stack, uint64_t *top,
                                            uint32_t link)
{
    return compare_and_swap(&stack->top, top, ((*top >> 32) + 1) << 32 | link);
}

/* The element under `element`, or NULL. */
ALWAYS_INLINE void *atomic_stack_next(struct atomic_stack_array array, const void *element)
{
    return atomic_stack_element(array, load_relaxed((const uint32_t *)element));
}

ALWAYS_INLINE void *atomic_stack_peek(const struct atomic_stack *stack,
                                      struct atomic_stack_array array)
{
    return atomic_stack_element(array, (uint32_t)load_acquire(&stack->top));
}

/* Pushes a chain, in which atomic_stack_next leads from `first` to `last`. */
ALWAYS_INLINE void atomic_stack_push_chain(struct atomic_stack *stack,
                                           struct atomic_stack_array array, void *first, void *last)
{
    uint32_t link = (uint32_t)((size_t)((char *)first - (char *)array.start) / array.stride + 1);
    uint64_t top = load_relaxed(&stack->top);
    do {
        store_relaxed((uint32_t *)last, (uint32_t)top);
    } while (!atomic_stack_replace_top(stack, &top, link));
}

ALWAYS_INLINE void atomic_stack_push(struct atomic_stack *stack, struct atomic_stack_array array,
                                     void *element)
{
    atomic_stack_push_chain(stack, array, element, element);
}

ALWAYS_INLINE void *atomic_stack_pop(struct atomic_stack *stack, struct atomic_stack_array array)
{
    uint64_t top = load_acquire(&stack->top);
    for (;;) {
        uint32_t *element = atomic_stack_element(array, (uint32_t)top);
        if (!element || atomic_stack_replace_top(stack, &top, load_relaxed(element)))
            return element;
    }
}

/* Empties the stack and returns its top element, from which atomic_stack_next leads to the rest. */
ALWAYS_INLINE void *atomic_stack_take_all(struct atomic_stack *stack,
                                          struct atomic_stack_array array)
{
    uint64_t top = load_acquire(&stack->top);
    while ((uint32_t)top && !atomic_stack_replace_top(stack, &top, 0)) {
    }
    return atomic_stack_element(array, (uint32_t)top);
}

#endif
