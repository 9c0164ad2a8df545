/* A thread finds its own roots: on the stack that it has named, and on a signal stack that it has
 * reached from there. Any other stack is foreign (threads/foreign.h). */
#ifndef KGC_THREADS_OWN_STACK_H
#define KGC_THREADS_OWN_STACK_H

#include "threads/mutator.h"

/* Whether the thread is on one of those two. */
bool can_find_own_roots(const struct mutator *self);
/* The opposite, with no system call in the usual case. It takes a signal stack that is carved out
 * of the thread's own for that. */
ALWAYS_INLINE bool is_on_foreign_stack(const struct mutator *self)
{
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    return unlikely(!stack_holds(self->stack, frame) || stack_holds(self->stack_left, frame)) &&
           !can_find_own_roots(self);
}

/* Aborts there and names `call`, unless the option use_on_foreign_stacks allows it. */
void forbid_on_foreign_stack(const struct mutator *self, const char *call);

/* ---- These need the busy flag, and abort on a foreign stack ---- */

/* An address below all that is in use of the named stack, and so below the registers that the
 * caller has spilled. It is not for a signal stack. */
uintptr_t own_stack_top(const struct mutator *self);
/* The same anywhere. On a signal stack it adds the words of that to `roots`. */
uintptr_t stack_top(const struct mutator *self, struct stack_roots *roots);
void scan_own_stack(const struct mutator *self, struct stack_bounds used,
                    struct stack_roots *roots);
/* Copies the words of its registers and its running stack. Returns the bytes that it has read. */
size_t save_own_roots(const struct mutator *self, struct stack_roots *roots);

/* ---- For any thread, on any stack, around a switch that kgc has not been told of ---- */

/* Saves the thread's roots and makes it dormant, where it can. The caller has spilled its
 * registers, and passes the result on if the switch returns. */
uintptr_t prepare_to_leave_stack(void);
void note_return_to_stack(uintptr_t left_at);

#endif
