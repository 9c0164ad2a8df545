/* Going back over the memory that has no store barrier: stacks, plain roots and plain objects.
 * These come between marking_begin and marking_continue, and each leaves work for marking_exhaust.
 */
#ifndef KGC_PLAIN_PASSES_H
#define KGC_PLAIN_PASSES_H

#include "objects/sweep.h"
#include "plain/hooks.h"

/* Returns whether writes will be tracked. If not, tracing beside the program would be in vain. */
bool plain_passes_begin(enum cycle_kind kind, const struct adoption *adoption, bool tracks_writes);
/* Beside the program. It leaves up to `budget` bytes of marked objects for the next pass to scan,
 * whether they change or not. */
void plain_pass(enum cycle_kind kind, size_t budget, bool (*should_stop)(void));
/* With the world frozen, which it must stay until marking has ended. */
void plain_pass_last(enum cycle_kind kind);

#endif
