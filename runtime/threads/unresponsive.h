/* A thread that cannot answer holds up every cycle. Once the collector is sure of one, nothing
 * waits for a cycle any more, and what needed one fails with the thread's name. That ends when the
 * thread answers.
 *
 * Only time in which the thread had its chance counts against it: the CPU time that it has used,
 * and the time in which the collector saw it asleep or stopped. So neither a thread that is waiting
 * for a CPU is blamed, nor one that was stopped together with the collector. */
#ifndef KGC_THREADS_UNRESPONSIVE_H
#define KGC_THREADS_UNRESPONSIVE_H

#include "threads/request.h"

/* Waiters look for themselves, so that the collector need not know what they wait on. */
#define POLLING_PERIOD (50 * MILLISECOND)

struct mutator;

/* Part of a mutator, for the collector alone. */
struct silence {
    uint32_t round;
    uint64_t examined_at;
    uint64_t cpu_time;
    uint64_t chance;            /* in this round */
    uint64_t chance_with_cause; /* the part of that since a cause has been in sight */
};

/* The option answer_timeout. */
void unresponsive_init(uint64_t timeout);

/* ---- For the collector ---- */

/* Looks at a thread that owes an answer, under its visit lock. Since the last look the collector
 * has surely been running for `watched`. If the thread cannot answer, this makes it the suspect,
 * and warns. */
void unresponsive_examine(struct mutator *mutator, struct request request, uint64_t watched);
/* The suspect, if it has yet to answer. */
const struct mutator *unresponsive_suspect(void);
/* Says that a cycle is waiting for the suspect. */
void unresponsive_declare(void);
/* When a round has ended. Returns whether the cycle may have been suspended in it. */
bool unresponsive_clear(void);
/* Between cycles, after a round that was given up with its suspect declared. Returns false if that
 * thread is still silent. Otherwise it is forgotten, so that the next round starts with no blame.
 */
bool unresponsive_withdraw(void);

/* ---- For any thread ---- */

bool cycles_are_held_up(void);
/* event_wait for what a cycle brings. It returns false if none can go on, and may return early. */
bool wait_unless_held_up(struct event *event, uint32_t ticket);
/* fail_quietly with the latest suspect's name. `what` is like "cannot collect". */
int fail_for_unresponsive_thread(int error, const char *what);
/* A cycle that has been held up stays so for as long as `condition`, which may be NULL, holds. */
void unresponsive_suspend_while(bool (*condition)(void));

#endif
