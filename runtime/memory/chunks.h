/* Committing and releasing chunks, within max_heap and the cgroup's limit. A chunk is vacant,
 * claimed or committed. Only the thread that claimed it commits it, and only one that holds all its
 * blocks releases it. */
#ifndef KGC_MEMORY_CHUNKS_H
#define KGC_MEMORY_CHUNKS_H

#include "memory/layout.h"

enum commit_result { COMMITTED, OVER_MAX_HEAP, REFUSED_BY_KERNEL };
enum { CHUNKS_PER_RELEASE = MOST_RELEASES / RELEASES_PER_CHUNK };

void chunks_init(size_t max_heap);

bool chunk_is_vacant(size_t chunk);
bool chunk_claim(size_t chunk);
/* For a chunk that the caller has claimed or holds blocks of. */
bool chunk_is_committed(size_t chunk);
/* Leaves a claimed chunk vacant. Nothing may have touched it. */
void chunk_abandon(size_t chunk);
/* The same for chunks that have been in use, and have given their memory away. */
void chunks_vacate(size_t first, size_t count);

/* Makes a claimed chunk usable. It reads as zero. `is_for_span` says that a span is sure to follow.
 */
enum commit_result chunk_commit(size_t chunk, bool is_for_span);
/* Gives claimed chunks the memory and contents of committed ones, which are left claimed. After a
 * failure the targets may never be usable again, and chunk_commit then refuses them. */
bool chunks_take_memory(size_t target, size_t source, size_t count);
/* Leaves up to CHUNKS_PER_RELEASE committed chunks vacant, unless the kernel refuses. */
void chunks_release(const size_t *list, size_t count, bool *was_released);

/* No chunk of the arena from this one on has ever been claimed. */
size_t chunks_end(enum arena arena);
size_t arena_committed_bytes(enum arena arena);
/* Less what merging has freed inside committed chunks. That may be used again elsewhere. */
size_t committed_bytes(void);
/* For the collector's own thread. Before merged_bytes falls, this charges the bytes in advance, to
 * make sure of the room within max_heap. The fall uses that up. */
bool precharge_bytes(size_t bytes);
void drop_precharges(void);
void set_merged_bytes(size_t bytes);
size_t merged_bytes(void);
/* Whether a commit or a release is under way, so that memory is about to become available. */
bool chunks_are_in_transit(void);
size_t remapped_bytes(void);

#endif
