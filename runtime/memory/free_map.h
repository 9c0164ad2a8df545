/* Which committed blocks are free: one lock-free word for each chunk. */
#ifndef KGC_MEMORY_FREE_MAP_H
#define KGC_MEMORY_FREE_MAP_H

#include "memory/layout.h"

#define ALL_BLOCKS (~UINT64_C(0))
#define NO_BLOCK SIZE_MAX

void free_map_init(void);
void free_map_add(size_t chunk, uint64_t mask);
/* Takes all of these blocks or none. */
bool free_map_remove(size_t chunk, uint64_t mask);

/* The first block of the lowest row that is free, or one whose index is NO_BLOCK. The second counts
 * vacant chunks too, and the third only those. */
struct block free_map_find(enum arena arena, size_t count);
struct block free_map_find_with_vacant(enum arena arena, size_t count);
struct block free_map_find_vacant(enum arena arena, size_t count);

/* The bits, in the chunk of block `from`, of the blocks from there up to `to`. */
ALWAYS_INLINE uint64_t piece_mask(size_t from, size_t to)
{
    return low_bits(to - from) << from % BLOCKS_PER_CHUNK;
}

/* The first block of the next chunk. */
ALWAYS_INLINE size_t next_piece(size_t block)
{
    return round_up(block + 1, BLOCKS_PER_CHUNK);
}

#endif
