/* Cycles that threads wait for. A demand takes the next number of its kind, and is met once the
 * collector has served that number. */
#ifndef KGC_POLICY_DEMANDS_H
#define KGC_POLICY_DEMANDS_H

#include "os/base.h"

enum demand {
    DEMAND_ANY_CYCLE,   /* whichever ends next, even one that has begun */
    DEMAND_WHOLE_CYCLE, /* an ordinary major cycle that has not begun */
    DEMAND_SHRINKING,   /* a whole major cycle that compacts to release memory */
    DEMAND_LAST_RESORT, /* a whole major cycle that makes all the room that it can */
    DEMAND_COPYING,     /* the same by copying, in spite of evacuate=remap */
    DEMAND_HEALING, /* a whole major cycle that moves nothing, and so leaves no stale reference */
    DEMANDS
};

/* Returns its number. */
uint64_t demand_make(enum demand demand);
/* Returns false if a thread that cannot answer holds cycles up. */
bool demand_await(enum demand demand, uint64_t number);
/* So that they offer themselves for a rendezvous. */
void demands_wake_waiters(void);

/* For the collector. */
uint64_t demand_latest(enum demand demand);
bool demand_is_open(enum demand demand, uint64_t number);
bool is_demanded(enum demand demand);
bool any_is_demanded(void);
bool heap_is_full(void);
void demand_serve(enum demand demand, uint64_t number);

/* The threads that waited do not exist in a child. */
void demands_after_fork(void);

#endif
