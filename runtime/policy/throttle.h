/* Keeping the program from outrunning the collector. Threads may allocate up to an allowance, which
 * grows as the collector works, so that the room lasts until the cycle has freed more. Past it they
 * take short sleeps. On a busy CPU those are what gives the collector its share. */
#ifndef KGC_POLICY_THROTTLE_H
#define KGC_POLICY_THROTTLE_H

#include "os/wait.h"

/* Points are in terms of consumed_bytes, and work is the collector's CPU time. */
struct budget {
    size_t allowance;
    size_t room; /* to be added over `work`, and ever more slowly if the cycle takes longer */
    uint64_t work;
    size_t exhaustion; /* which the allowance approaches, and never reaches */
    size_t advance;    /* to be added after the first slice */
};

/* The collector calls these. `now` is its CPU time. */
void throttle_set_budget(struct budget budget, uint64_t now);
void throttle_note_work(uint64_t now);
/* Sleeps for `duration`, or until the allowance is used up. */
void throttle_rest(uint64_t duration);

bool throttle_is_exceeded(void);
/* For a parked thread that is about to take `bytes`: sleeps while the allowance is exceeded, but
 * not for longer than throttle_longest_sleep. */
void throttle_sleep(size_t bytes);
/* So that all the sleepers together get at least a block each millisecond. */
uint64_t throttle_longest_sleep(size_t bytes, unsigned sleepers);
/* Whether a thread has slept in the last few milliseconds. */
bool throttle_is_limiting(void);
void throttle_after_fork(void);

#endif
