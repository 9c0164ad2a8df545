/* A foreign stack is one that kgc has not been told of, such as a library's coroutine. Code there
 * may use kgc only if the program has promised to leave no pointer on one that is not running. But
 * a thread there always holds those in its own stack, whose top is now unknown, and in the
 * registers that the switch has saved, which may lie anywhere.
 *
 *  - Roots that were saved before the switch *stand* for as long as the thread does not use kgc.
 *    kgc stands in for swapcontext to save them, and a dormant thread has them anyway.
 *  - A thread that has none still answers the rounds that need none. For any other, the collector
 *    waits a little for it to come back. Then it *searches*: it takes as the thread's roots the
 *    words of all the program's memory, which stand in the same way.
 *
 * A thread that ran during a search could move a pointer past it. So only one that is *still* is
 * searched for: it is in the signal handler or in a wait, and cannot leave until the search ends.
 *
 * The drop-in for libgc needs neither for marking, since each of its cycles ends in a pause. There
 * such a thread is *left out* of the rounds, and plain/foreign_stacks.h reads its stacks. */
#ifndef KGC_THREADS_FOREIGN_H
#define KGC_THREADS_FOREIGN_H

#include "threads/request.h"
#include "threads/stack_roots.h"

struct mutator;

enum search_state { MOVING, STILL, BEING_SEARCHED };

/* Part of a mutator. The collector writes it only while the thread is BEING_SEARCHED. */
struct foreign {
    uint32_t search_state;
    const struct stack_roots *standing; /* or NULL */
    bool stand_by_search;
    uint32_t searched_in; /* the round of the latest search, which has failed if none stand */
    /* The top of the thread's stack when it last called swapcontext or setcontext, until that call
     * returns, or 0. The other stack may be carved out of this one, above the top. */
    uintptr_t left_at;
    struct stack_roots roots_at_switch;
    uintptr_t top;        /* of the stack on which it is still, or 0 on a signal stack */
    uint32_t left_out_in; /* the latest round that took none of its roots */
};

/* The option use_on_foreign_stacks. */
void foreign_init(bool allows_use);
bool foreign_use_is_allowed(void);
/* Between cycles. It allows use too. */
void foreign_leave_to_pause(void);
bool foreign_is_left_to_pause(void);
/* Whether a round for roots leaves out the threads that are on foreign stacks. */
bool foreign_is_left_out(struct request request);

/* ---- For the thread itself. All are safe in a signal handler. ---- */

/* For a record that has been another thread's. */
void foreign_reset(struct foreign *foreign);

/* Says which roots cover all that it holds, or with NULL that it is about to gain pointers. */
ALWAYS_INLINE void foreign_let_stand(struct foreign *foreign, const struct stack_roots *saved)
{
    store_relaxed(&foreign->stand_by_search, false);
    store_relaxed(&foreign->standing, saved);
}

/* Its registers must be in memory from the first until the second, which waits for a search. */
void foreign_keep_still(struct foreign *foreign);
void foreign_move_on(struct foreign *foreign);
/* Whether the roots that stand will do for the round, after a search if the collector is ready. */
bool foreign_obtain_roots(struct foreign *foreign, struct request request);

/* ---- For the collector ---- */

bool foreign_needs_search(const struct foreign *foreign, struct request request);
bool foreign_search_has_failed(const struct foreign *foreign, struct request request);
/* Before a round is published, again and again while it has lasted for `waited`, and after it. */
void foreign_round_begins(struct request request);
void foreign_search_if_due(uint64_t waited);
void foreign_round_ends(void);
/* Adds the words of all the program's memory. Returns false if it could not. */
bool foreign_search(struct stack_roots *found);

/* In a pause: if its round left the thread out, this holds it still until the release. */
bool foreign_hold_if_left_out(struct foreign *foreign);
void foreign_release_all(void);

#endif
