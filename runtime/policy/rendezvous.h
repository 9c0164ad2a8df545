/* Pauses that begin inside an allocation. libgc collects only there, and its programs count on it:
 * between two allocations a lone thread may hide a pointer, or be half way to another stack.
 *
 * So when tracing has run dry, the collector asks for a rendezvous, and waits. The first thread
 * that then needs memory *joins* it: it keeps the libraries fixed, and runs the callbacks of the
 * pause until that is over. If the collector has to rest first, as for fork, and no thread is
 * waiting for the cycle, it *abandons* the cycle, which then frees nothing.
 *
 * tests/models/rendezvous.pml is the model. */
#ifndef KGC_POLICY_RENDEZVOUS_H
#define KGC_POLICY_RENDEZVOUS_H

#include "os/base.h"

/* The drop-in's allocation lock, which the thread that has joined holds. */
struct pause_lock {
    bool (*try_lock)(void);
    void (*unlock)(void);
};

/* Between cycles. It stays so. */
void rendezvous_require(struct pause_lock lock);
bool rendezvous_is_required(void);

/* ---- For the program's threads ---- */

bool rendezvous_is_asked_for(void);
/* For a thread that is about to take so many blocks while a pause is due: whether that should fall
 * to it. */
bool rendezvous_suits_caller(size_t blocks);
/* Cycles are abandoned again and again, so a thread that allocates should wait for a whole one. */
bool rendezvous_is_overdue(void);
/* Joins if the collector is asking, and returns after the pause. The thread must be parked. */
void rendezvous_offer(void);
/* From before a thread demands a cycle until it has stopped waiting. It offers meanwhile. */
void rendezvous_add_waiter(void);
void rendezvous_remove_waiter(void);
/* The answer of `must_rest` may have changed. */
void rendezvous_wake(void);

/* ---- For whoever runs the cycle ---- */

/* Calls `pause` while a thread has joined, which may be the caller. It returns false, without that,
 * if the cycle is to be abandoned. */
bool rendezvous_hold(void (*pause)(void *argument), void *argument, void (*wake_waiters)(void),
                     bool (*must_rest)(void));
/* Calls a function on the thread that has joined, or on this one if none has. */
void rendezvous_call(void (*function)(void *argument), void *argument);
/* Of the latest marking. */
bool rendezvous_was_abandoned(void);

/* With the collector paused. A thread can still hold the loader's lock just after a pause, and the
 * child would never get that. */
void rendezvous_before_fork(void);
void rendezvous_after_fork(void);

#endif
