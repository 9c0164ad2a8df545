/* A free block counts as memory until its whole chunk is released, and one in a short row suits few
 * sizes. As an empty closed span it has no memory, which can then be committed elsewhere. A block
 * is idle if it is either. */
#ifndef KGC_MERGING_IDLE_BLOCKS_H
#define KGC_MERGING_IDLE_BLOCKS_H

#include "objects/span.h"

/* Closes the free blocks that lie in shorter rows of idle ones: in the chunks with merged objects,
 * or `everywhere` that there are old ones. */
void close_short_rows(enum arena arena, size_t least_row, bool everywhere);
/* For an empty closed span. */
bool is_in_short_row(const struct span *span, size_t least_row);
/* Opens those from `span` on that are all holes and lie in no shorter row, until the arena has
 * `spare` bytes in free blocks or max_heap is reached. It passes over `spared`, and returns where
 * to go on. A batch may be pending, since such a span has no part in one. */
struct span *open_empty_spans(enum arena arena, struct span *span, const struct span *spared,
                              size_t least_row, size_t spare);

#endif
