/* Waiting for cycles when the heap has no room for an allocation. The calls that take a need may
 * answer handshakes. */
#ifndef KGC_POLICY_STALL_H
#define KGC_POLICY_STALL_H

#include "threads/mutator.h"

struct need {
    struct mutator *self;
    unsigned size_class;
    enum arena arena;
    size_t blocks;
    size_t shared_run;                       /* its length, or 0 for a span of its own */
    uintptr_t (*attempt)(struct need *need); /* waits for no cycle, and returns 0 if it fails */
};

/* Comes first. Says whether the allocation should fail without an attempt. */
bool stall_would_be_futile(struct need *need);
void stall_until_cycle_ends(struct need *need);
/* Returns 0 if the heap is still full after a major cycle of last resort. */
uintptr_t attempt_or_stall(struct need *need);
/* Whether this thread's latest failure was due to another that cannot answer. */
bool stall_was_held_up(void);

/* In a forked child, where the stalled threads do not exist. */
void stall_after_fork(void);

#endif
