/* The lock-free allocator of blocks. It hands out the lowest free ones, which keeps young objects
 * in the cache and lets evacuation empty the top of the heap. */
#ifndef KGC_HEAP_BLOCKS_H
#define KGC_HEAP_BLOCKS_H

#include "heap/layout.h"

enum take_flag {
    MAY_COMMIT = 1,      /* the call may then spend milliseconds in the kernel */
    MAY_USE_RESERVE = 2, /* for copies: the program's own allocation leaves some blocks free */
    ZEROED = 4
};

void blocks_init(size_t max_heap);

/* The start of `count` blocks in a row, or 0. */
uintptr_t blocks_take(enum arena arena, size_t count, unsigned flags);
void blocks_give_back(uintptr_t start, size_t count);

/* Commits one more chunk of the main arena, as free blocks. */
bool blocks_commit_spare_chunk(void);
/* Releases the highest chunk whose blocks are all free. */
bool blocks_release_spare_chunk(void);

/* The most that the program's own allocation may use. */
size_t usable_bytes(void);
size_t used_bytes(void);
/* Committed and free, in the main arena. */
size_t spare_bytes(void);

#endif
