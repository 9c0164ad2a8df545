/* The collector's own thread, and how the program calls on it. The calls that wait must be made
 * while parked. */
#ifndef KGC_POLICY_COLLECTOR_H
#define KGC_POLICY_COLLECTOR_H

#include "heap/layout.h"

/* Starts it and its helpers. Returns 0, or a negative errno and a message. */
int collector_start(void);

/* A thread has retired a span, so a cycle may be due. */
void collector_note_allocation(void);

void collector_note_external(void);
/* Has a cycle start soon, and does not wait. */
void collector_request(enum cycle_kind kind);
/* Makes it look again at what is asked of it. */
void collector_wake(void);
/* Its threads end after the present cycle. */
void collector_stop(void);

enum demand {
    DEMAND_ANY_CYCLE,   /* whichever ends next, even one that has begun */
    DEMAND_SHRINKING,   /* a whole major cycle that compacts to release memory */
    DEMAND_LAST_RESORT, /* a whole major cycle that makes all the room that it can */
    DEMANDS
};

void collector_demand_and_wait(enum demand demand);

#endif
