/* Allocating white. This is for the fixed and pinned objects that are allocated during a major
 * marking of a program with plain objects. No barrier sees what a plain object is given, so one
 * that counted as marked would have to be scanned in the pause, dead or not. They are therefore
 * adopted and made white.
 *
 * Until then, shading one does nothing. A plain word that points to it is scanned again later. A
 * kgc_ref is not, so stores log it, and it is kept: its minor white bit, which is otherwise unused
 * in such a marking, has it shaded when it is adopted. The leader calls these. */
#ifndef KGC_PLAIN_WHITE_ALLOCATION_H
#define KGC_PLAIN_WHITE_ALLOCATION_H

#include "marking/workers.h"
#include "objects/sweep.h"
#include "plain/hooks.h"

/* Adopts those of the spans that were retired in `epoch`. Spans of movable objects pass to the
 * present epoch. */
void white_allocation_adopt(struct trace *trace, unsigned epoch);
/* Once all are adopted. */
void white_allocation_end(void);

#endif
