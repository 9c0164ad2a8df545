/* Page merging: compacting objects without changing their addresses. Each arena is merged by
 * itself. Only the collector's own thread calls these, unless one says otherwise. */
#ifndef KGC_MERGING_MERGING_H
#define KGC_MERGING_MERGING_H

#include "evacuation/choose.h"

/* Whether a back end can hold any page at all. */
bool merging_is_possible(void);
/* Whether the budget of mappings stopped the latest merging. For any thread. */
bool merging_lacks_mappings(void);
/* From then on the arena's only aliases are pages that hold nothing but arrays of references. */
void merging_take_only_refs(enum arena arena);
/* Follows a major sweep, and comes before choose_spans, which does not file what this closes.
 * Unless it `may_close` spans, it only looks after those that are closed. */
void merging_choose(enum arena arena, const struct evacuation_order *order, bool may_close);
/* Says that this cycle copies objects, perhaps out of merged spans, and whether it has closed any
 * of the spans that it has to leave. */
void merging_note_copying(bool has_closed);
/* Frees, unmerges and merges pages until all is done, and returns true, or until it should yield.
 * A minor cycle may run before the next call. An ordinary cycle ends early if room runs short. */
bool merging_continue(bool (*should_yield)(void));

#endif
