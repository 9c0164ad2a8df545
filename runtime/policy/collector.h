/* The collector's own thread, and how the program calls on it. The calls that wait must be made
 * while parked. */
#ifndef KGC_POLICY_COLLECTOR_H
#define KGC_POLICY_COLLECTOR_H

#include "os/base.h"

/* Starts it and its helpers. Returns 0, or a negative errno and a message. */
int collector_start(void);

/* A thread has retired a span, so a cycle may be due. */
void collector_note_allocation(void);

enum demand {
    DEMAND_ANY_CYCLE,   /* whichever ends next, even one that has begun */
    DEMAND_SHRINKING,   /* a whole major cycle that compacts to release memory */
    DEMAND_LAST_RESORT, /* a whole major cycle that makes all the room that it can */
    DEMANDS
};

void collector_demand_and_wait(enum demand demand);

#endif
