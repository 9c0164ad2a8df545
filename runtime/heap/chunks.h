/* Committing and releasing chunks, within max_heap. A chunk is vacant or claimed. Only the thread
 * that claimed it commits it, and only one that holds all its blocks releases it. */
#ifndef KGC_HEAP_CHUNKS_H
#define KGC_HEAP_CHUNKS_H

#include "heap/layout.h"

enum commit_result { COMMITTED, OVER_MAX_HEAP, REFUSED_BY_KERNEL };

void chunks_init(size_t max_heap);

bool chunk_is_vacant(size_t chunk);
bool chunk_claim(size_t chunk);
/* For a chunk that the caller has claimed or holds blocks of. */
bool chunk_is_committed(size_t chunk);
/* Leaves a claimed chunk vacant again, uncommitted. */
void chunk_abandon(size_t chunk);
/* Makes a claimed chunk usable. It reads as zero. */
enum commit_result chunk_commit(size_t chunk);
/* Leaves a committed chunk vacant, unless the kernel refuses. */
bool chunk_release(size_t chunk);

/* No chunk of the arena from this one on has ever been claimed. */
size_t chunks_end(enum arena arena);
size_t arena_committed_bytes(enum arena arena);
size_t committed_bytes(void);
/* Whether a commit or a release is under way, so that memory is about to become available. */
bool chunks_are_in_transit(void);

#endif
