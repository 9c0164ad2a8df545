/* The lock-free allocator of blocks. It hands out the lowest free ones, which keeps young objects
 * in the cache and lets evacuation empty the top of the heap. */
#ifndef KGC_MEMORY_BLOCKS_H
#define KGC_MEMORY_BLOCKS_H

#include "memory/layout.h"
#include "memory/usage.h"

enum take_flag {
    MAY_COMMIT = 1,      /* the call may then spend milliseconds in the kernel */
    MAY_USE_RESERVE = 2, /* for copies: the program's own allocation leaves some blocks free */
    ZEROED = 4
};

void blocks_init(size_t max_heap);

/* The start of `count` blocks in a row, or 0. */
uintptr_t blocks_take(enum arena arena, size_t count, unsigned flags);
/* All of the main arena's lowest chunk that has no span and starts below block `ceiling`, or 0. It
 * may commit. */
uintptr_t blocks_take_chunk(struct block ceiling);
/* Takes that one block, if it is free. */
bool blocks_take_at(struct block block);
void blocks_give_back(uintptr_t start, size_t count);

/* A new row, part of whose memory will come from a row that is in use. Both start at the same
 * offset in a chunk, and the part starts with their second chunks. */
struct row_remap {
    uintptr_t source;
    size_t chunks; /* that it takes from the source */
    size_t blocks; /* in the new row */
    uintptr_t start;
};

/* Sets `start`, and gives the rest of the row memory. What follows the remapped part is zeroed. */
bool row_remap_prepare(struct row_remap *remap);
/* The same for a `start` that the caller has found free or vacant. It zeroes nothing. */
bool row_remap_prepare_at(const struct row_remap *remap);
/* Remaps. The source keeps its addresses until it is given back, but must not be touched there. */
bool row_remap_finish(const struct row_remap *remap);
/* Undoes row_remap_prepare, unless row_remap_finish has succeeded. */
void row_remap_cancel(const struct row_remap *remap);

#endif
