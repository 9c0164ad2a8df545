/* Holding the collector between cycles. The calls that wait must be made while parked. */
#ifndef KGC_POLICY_SUSPENSION_H
#define KGC_POLICY_SUSPENSION_H

#include <stdbool.h>

enum turn_use { TO_PAUSE, TO_STAND_IN };

/* Only one thread at a time pauses the collector, starts its thread or works in its place. While
 * it has no thread, this returns false, without the turn, if cycles are held up. One that
 * would stand in for it gets false too once it has a thread. The holder may then be waiting for a
 * cycle that needs this caller for its rendezvous. */
bool collector_take_turn(enum turn_use use);
void collector_leave_turn(void);
/* Takes the turn, and waits until no cycle is running. Meanwhile the caller may do what is
 * otherwise only for the collector's own thread. It returns false, without the turn, if a thread
 * that cannot answer holds the cycle up. */
bool collector_pause(void);
void collector_resume(void);
/* In a forked child, in place of collector_resume. */
void collector_after_fork(void);
/* Calls a function in such a pause, or returns false. */
bool collector_run_between_cycles(void (*task)(void *argument), void *argument);
/* The same without waiting, for a thread that may have its busy flag set. It does nothing if a
 * cycle is running, or another thread has the turn. */
void collector_try_between_cycles(void (*task)(void));
/* These nest. The first waits for a running cycle, and the second returns false if it has no pair.
 */
void collector_disable(void);
bool collector_enable(void);

/* Around each cycle, whichever thread runs it. */
void collector_block_tasks(void);
void collector_allow_tasks(void);
/* For the collector's own thread, between cycles. */
void collector_pause_if_asked(void);
bool collector_is_disabled(void);
/* Disabled, paused, or about to be. */
bool collector_is_resting(void);

#endif
