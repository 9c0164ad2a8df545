/* On-the-fly marking, as docs/design.md tells it. Only the collector's own thread calls these. A
 * whole minor marking may run while a major one has yielded. */
#ifndef KGC_MARKING_MARKING_H
#define KGC_MARKING_MARKING_H

#include "marking/workers.h"
#include "objects/sweep.h"

/* Returns 0, or a negative errno and a message. */
int marking_init(unsigned workers, const struct placement *placement);

/* Forgets the roots too. */
void marking_close(void);

/* Holds the three opening rounds, adopts the retired spans and shades the roots. */
void marking_begin(enum cycle_kind kind, struct adoption *adoption);
/* Goes on until neither tracing, the ephemerons nor the constraints find more, and returns true, or
 * until it should yield. The threads may still have white objects. */
bool marking_exhaust(enum cycle_kind kind, const struct schedule *schedule);
/* Traces until no reachable object is white, clears weak references and revives the objects with
 * finalizers, and returns true, or goes on until it should yield. */
bool marking_continue(enum cycle_kind kind, const struct schedule *schedule);
/* Turns the barrier off. Returns false if work was lost: then nothing is white, and stale
 * references may remain. */
bool marking_end(enum cycle_kind kind);

/* For plain/passes.c. The stacks are those of the last round. */
struct trace *marking_trace(enum cycle_kind kind);
/* Returns whether they held anything white. */
bool marking_shade_stacks(struct trace *trace);

/* For marking constraints. */
bool marking_has_reached(uintptr_t object);
void marking_reach(uintptr_t object);

#endif
