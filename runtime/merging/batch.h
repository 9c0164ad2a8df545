/* Moving the live bytes of pages to other file pages, a batch at a time, while the program is held
 * off them. Only the collector's own thread calls these. */
#ifndef KGC_MERGING_BATCH_H
#define KGC_MERGING_BATCH_H

#include "merging/pages.h"

/* Makes `page`, which must come after those in the batch and lie in their arena, an alias of
 * `file`, or brings it home if that is its own. The masked bytes of `file` must be free. It runs
 * the batch when that is full. Returns false if the budget of mappings has run out. */
bool batch_add(size_t page, size_t file, const struct page_mask *mask);
/* Pages that the kernel refuses stay as they were. */
void batch_run(void);

#endif
