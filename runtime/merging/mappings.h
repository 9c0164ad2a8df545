/* The mappings that aliases add, where the back end is not the module. The kernel joins
 * neighbouring pages that show neighbouring file pages, so a mapping starts at each other edge of
 * an alias. Only the collector's own thread calls these. */
#ifndef KGC_MERGING_MAPPINGS_H
#define KGC_MERGING_MAPPINGS_H

#include "memory/layout.h"

/* Whether the arena's aliases need mappings, and half of the budget is spent. */
bool mappings_are_short(enum arena arena);
/* The pages that each must free rise from 1 to 2.5, as the second half is spent. */
bool mappings_are_well_spent(ptrdiff_t change, size_t freed_pages);
/* Whether new aliases may add so many. They leave a few, since an alias that goes can split one. */
bool mappings_allow_merging(ptrdiff_t change);

/* What it would add if `count` pages from `page` on showed those from `file` on, once the reserved
 * remaps have been made. */
ptrdiff_t mappings_for_run(size_t page, size_t file, size_t count);
/* Takes that from the budget for one page, or gives it back. Returns false if the budget is too
 * small. The pages of a batch must come in ascending order. */
bool mappings_reserve(size_t page, size_t file);
/* Comes just before the page's state says that it shows `file`. */
void mappings_note_remap(size_t page, size_t file);
/* Ends a batch: what was noted replaces what was reserved. They differ after a refusal. */
void mappings_settle(void);

#endif
