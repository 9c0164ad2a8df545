/* Relocating objects of over a chunk, which anonymous memory can do without a new mapping. It frees
 * no memory. It joins the free addresses between them, so that a larger object fits, and it keeps
 * the top of the heap low. */
#ifndef KGC_EVACUATION_LARGE_OBJECTS_H
#define KGC_EVACUATION_LARGE_OBJECTS_H

#include "evacuation/order.h"
#include "memory/blocks.h"
#include "objects/span.h"

ALWAYS_INLINE bool is_over_a_chunk(const struct geometry *geometry)
{
    return geometry->blocks > BLOCKS_PER_CHUNK;
}

/* Decides for this cycle. The answers of large_object_is_chosen then stay the same. */
void large_objects_choose(const struct evacuation_order *order);
bool large_object_is_chosen(const struct span *span);

/* Takes a new row for a chosen span, and returns false if there is none. If `remap` has no chunks,
 * all of the row has memory, and the object is to be copied. */
bool large_object_find_place(const struct span *source, struct row_remap *remap);
/* Settles an object whose `remap` has chunks, unless a thread has pinned it. Copying is allowed. */
void large_object_move(const struct row_remap *remap, uintptr_t *entry);

#endif
