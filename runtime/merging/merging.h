/* Page merging: compacting fixed objects without changing their addresses. Only the collector's
 * own thread calls these. */
#ifndef KGC_MERGING_MERGING_H
#define KGC_MERGING_MERGING_H

#include "evacuation/choose.h"

/* Follows a major sweep, and comes before choose_spans, which leaves alone what this closes. */
void merging_choose(const struct evacuation_order *order);
/* Frees, unmerges and merges pages until all is done, and returns true, or until it should yield.
 * A minor cycle may run before the next call. An ordinary cycle ends early if room runs short. */
bool merging_continue(bool (*should_yield)(void));

#endif
