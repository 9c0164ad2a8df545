/* What the last cycle left alive, for threads that ask between pauses. A dead object keeps its old
 * bit until it is swept, and a white bit means death only from the end of marking until then. */
#ifndef KGC_PLAIN_SURVIVORS_H
#define KGC_PLAIN_SURVIVORS_H

#include "objects/sweep.h"
#include "plain/hooks.h"

/* These know only objects that cannot move. Those that a running cycle has adopted count too. */
bool is_survivor(uintptr_t object);
/* The first above this address, or 0. */
uintptr_t next_survivor(uintptr_t address);

#endif
