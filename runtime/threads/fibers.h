/* The stacks between which threads switch. A thread answers for the one that it is running on.
 * The collector reads the parked ones itself, after the roots round, so they lengthen no answer.
 * A thread that has answered, and resumes one before the collector is done, reads it first. */
#ifndef KGC_THREADS_FIBERS_H
#define KGC_THREADS_FIBERS_H

#include "threads/mutator.h"

/* These take and give the names that the program uses, and need the busy flag. */
/* NULL if there is no memory. */
kgc_stack *fibers_add(struct stack_bounds bounds);
kgc_stack *fibers_current(struct mutator *self);
/* Misuse of these two aborts. */
void fibers_remove(kgc_stack *stack);
/* Clears the busy flag, and comes back without it, perhaps on another thread. */
void fibers_switch(struct mutator *self, kgc_stack *to, void (*jump)(void *), void *argument);

/* For the signal handler. Returns false unless the thread is still on the stack that it last
 * parked.
 */
bool fibers_save_roots_in_jump(const struct mutator *self, struct stack_roots *roots);

/* The thread is leaving, and its own stack with it. */
void fibers_leave(struct mutator *self);
/* For the collector, once all threads have answered a roots round. */
void fibers_gather(struct stack_roots *roots, struct request request);
/* In a forked child: the other threads' own stacks are gone, and those that they ran on are empty.
 */
void fibers_after_fork(void);
void fibers_close(void);

#endif
