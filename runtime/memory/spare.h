/* Spare chunks: those that are committed and have every block free. */
#ifndef KGC_MEMORY_SPARE_H
#define KGC_MEMORY_SPARE_H

#include "memory/layout.h"

/* Commits one more. */
bool spare_commit(enum arena arena);
/* Whether such a call is under way. Its chunk counts against max_heap before it is free. */
bool spare_is_coming(void);
/* Releases up to `most` of the highest, as one batch, from the arena with more of them first.
 * Returns how many. */
size_t spare_release(size_t most);
/* Gives the memory of some, not zeroed, to up to `most` claimed chunks of the main arena from
 * `first` on. Returns how many. */
size_t spare_give_memory_to(size_t first, size_t most);

#endif
