/* The weak objects that a marking has reached before their targets. An ephemeron waits in a hash
 * table under its key, whose block is flagged so that shading the key leaves a note. So each is
 * looked at a fixed number of times, however the chains run. The leader calls these, alone. */
#ifndef KGC_WEAK_EPHEMERONS_H
#define KGC_WEAK_EPHEMERONS_H

#include "marking/workers.h"
#include "weak/hooks.h"

/* Clears those whose targets are still white. `outer` is the trace of a major cycle that has made
 * way for this one, or NULL. */
void ephemerons_clear_dead(struct trace *trace, struct trace *outer);
void ephemerons_forget(enum cycle_kind kind);
void ephemerons_close(void);

#endif
