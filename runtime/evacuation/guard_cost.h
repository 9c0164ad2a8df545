/* Whether a guarded page holds a thread up for less time than copying the object in its barrier.
 * That depends on the host, so it is measured when the answer is first needed. Only the collector's
 * thread, or one that has paused it, calls these. It must not measure while a guard is set. */
#ifndef KGC_EVACUATION_GUARD_COST_H
#define KGC_EVACUATION_GUARD_COST_H

#include "os/base.h"

#include <kgc.h>

/* Below this, a copy takes less time than a fault on any host. */
#define SMALLEST_GUARDED_CELL (16 * KIB)

/* Does nothing once it has had a free chunk to measure in. */
void guard_cost_measure(void);
/* False until then. */
bool guard_beats_copy(size_t cell);
/* A real wait that was longer replaces the trial's, which cannot foresee a shortage of CPUs. */
void guard_cost_note_wait(uint64_t ns);

/* Any thread may call the rest. */

/* Whether measuring would add nothing to the explanation. */
bool guard_cost_is_settled(void);
/* Adds to the description of the assist USERFAULTFD what relocate=auto does here, and why. */
void guard_cost_explain(kgc_assist *assist);

#endif
