/* A thread's side of the handshake. */
#ifndef KGC_THREADS_ANSWER_H
#define KGC_THREADS_ANSWER_H

#include "threads/own_stack.h"

/* In checking mode the load and store paths never open. */
void answers_init(bool keeps_barriers_closed);

/* Everything below needs the busy flag to be set. Across any of these calls the thread may hold
 * only what a stack scan can see: no copy of a slot, and nothing read from its own state. */

/* Wakes if parked, answers the current round if it has not, and opens the fast paths. */
void catch_up(struct mutator *self);
/* Only wakes. */
void mutator_wake(struct mutator *self);
/* Calls a function while the collector answers for this thread, and catches up. The function must
 * leave its callers' pointers where they are, and must not wait for the program, since its signal
 * handlers may be blocked. */
void *call_parked(struct mutator *self, void *(*function)(void *), void *argument);
/* The same for a function that may move them anywhere. It takes the time of a stack scan. */
void *call_parked_with_saved_roots(struct mutator *self, void *(*function)(void *), void *argument);
/* These only park, and clear the busy flag. The thread must wake before it goes on. */
void park_with_saved_roots(struct mutator *self);
void park_on_foreign_stack(struct mutator *self);
/* For a thread that is awake, and may be in a signal handler or hold any lock. It never waits. */
void answer_with_paths_closed(struct mutator *self);

/* Like call_parked on a foreign stack, but the fast paths stay closed. */
void *wait_on_foreign_stack(struct mutator *self, void *(*function)(void *), void *argument);

/* For the signal handler: answers, saves the thread's roots, and leaves it dormant. On a foreign
 * stack it does as much of that as it can. */
void answer_in_handler(struct mutator *self, const void *context);

ALWAYS_INLINE bool owes_answer(const struct mutator *self)
{
    return status_of(self).round != current_request().round;
}

#endif
