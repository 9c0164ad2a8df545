/* Objects that are roots until they are freed. Each has a bit in a side bitmap, and a mask for each
 * chunk says which blocks may have any. Threads change the bits with the busy flag set. Only what
 * the pause finds counts: the collector's earlier visits just leave it less to trace. */
#ifndef KGC_PLAIN_UNCOLLECTABLE_H
#define KGC_PLAIN_UNCOLLECTABLE_H

#include "memory/bitmap.h"
#include "plain/hooks.h"

void uncollectable_add(uintptr_t object);
void uncollectable_remove(uintptr_t object);

/* Takes the blocks that no longer have any out of the masks. Only for the pause. */
void uncollectable_trim(void);

ALWAYS_INLINE uint64_t *uncollectable_mask(uintptr_t address)
{
    return &heap.uncollectable_blocks[chunk_of(address)];
}

ALWAYS_INLINE uint64_t bit_of_block(uintptr_t address)
{
    return UINT64_C(1) << block_of(address).index % BLOCKS_PER_CHUNK;
}

/* The mask comes first, so that most of the bitmap is never touched. */
ALWAYS_INLINE bool is_uncollectable(uintptr_t object)
{
    return (load_relaxed(uncollectable_mask(object)) & bit_of_block(object)) &&
           bitmap_test(heap.uncollectable, object);
}

#endif
