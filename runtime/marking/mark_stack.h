/* One worker's marking work: a private segment on top, and the older segments that it has spilled,
 * which any worker may steal. */
#ifndef KGC_MARKING_MARK_STACK_H
#define KGC_MARKING_MARK_STACK_H

#include "threads/segment.h"

struct mark_stack {
    uintptr_t *top; /* in `own`. Hot loops keep it in a register, and pass it to the calls below. */
    struct segment *own;
    unsigned worker;
    struct segment *notes; /* for weak/ephemerons.h */
    struct atomic_stack full_notes;
    struct atomic_stack spilled OWN_CACHE_LINE;
};

/* Returns 0, or a negative errno and a message. */
int mark_stack_init(struct mark_stack *stack, unsigned worker);
/* These two return the new top. */
uintptr_t *mark_stack_spill_older_half(struct mark_stack *stack, uintptr_t *top);
uintptr_t *mark_stack_spill_all(struct mark_stack *stack, uintptr_t *top);
/* Fills an empty stack from the spilled segments of `victim`, which may be itself. */
bool mark_stack_steal(struct mark_stack *stack, struct mark_stack *victim);

void mark_stack_close(struct mark_stack *stack);

/* A note is a weak object whose target was white, or with this bit an object that has been shaded
 * in a block with keys. The leader takes them, and frees their segments, while it works alone. */
enum { SHADED_KEY = 1 };
void mark_stack_note(struct mark_stack *stack, uintptr_t note);
struct segment *mark_stack_take_notes(struct mark_stack *stack);

/* A segment is aligned to its size, so `top` alone tells whether it is full or empty. */
ALWAYS_INLINE size_t mark_stack_depth(const uintptr_t *top)
{
    return ((uintptr_t)top - offsetof(struct segment, words)) % SEGMENT_SIZE / sizeof *top;
}

ALWAYS_INLINE uintptr_t *mark_stack_push(struct mark_stack *stack, uintptr_t *top, uintptr_t item)
{
    if (unlikely((uintptr_t)top % SEGMENT_SIZE == 0))
        top = mark_stack_spill_older_half(stack, top);
    *top = item;
    return top + 1;
}

#endif
