/* kgc's own threads, and the assists whose descriptors one of them keeps. A process has neither
 * until its first cycle is near, and nor has a forked child. If they cannot be had then, the
 * program's threads run the cycles themselves. */
#ifndef KGC_POLICY_BACKGROUND_H
#define KGC_POLICY_BACKGROUND_H

#include "policy/demands.h"

/* ---- At the start, and in a forked child, while no other thread uses kgc ---- */

/* Whether the options call for the threads at once. */
bool background_is_eager(bool is_child);
/* Opens the assists that can be had now. */
void background_open(bool is_eager);
/* Starts the threads, which wait for os_release_threads, or else arranges for a late start. It
 * returns the same. */
int background_begin(bool is_eager);
/* Waits for the present cycle, and ends the threads. */
void background_stop(void);
void background_close(void);

/* ---- Later. The caller must be parked or not attached, and outside the fork gate ---- */

/* Starts the threads if they are not running, and can be had. */
void background_start(void);
/* Sees to it that a cycle which is due gets run. It has the type that call_parked takes. */
void *background_run_due_cycle(void *unused);
/* Waits for such a cycle. Returns false if a thread that cannot answer holds it up. */
bool demand_cycle(enum demand demand);

#endif
