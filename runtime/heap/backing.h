/* Which part of a memfd lies behind each chunk. In the main arena chunks can trade places in the
 * file, which moves memory between addresses without a copy. In the fixed arena a remapper does
 * the same for single pages. */
#ifndef KGC_HEAP_BACKING_H
#define KGC_HEAP_BACKING_H

#include "assists/release.h"
#include "assists/remapper.h"
#include "heap/layout.h"

/* Chooses the fixed arena's remapper. Returns 0, or a negative errno and a message. */
int backing_open(bool merges);
const struct remapper *fixed_remapper(void);

/* The caller must own every chunk that it passes to the rest. */
bool backing_commit(size_t chunk);
/* Frees a chunk's memory, now or when the batch runs. The result says whether that worked. */
const bool *backing_release(size_t chunk, struct release_batch *batch);

enum trade {
    TRADED,
    NOT_TRADED,
    TRADED_BUT_SOURCE_LOST, /* the kernel refused half way: never use those addresses again */
    NOT_TRADED_AND_TARGET_LOST
};

/* Makes `count` chunks from `target` on trade places in the file with those from `source`. */
enum trade backing_trade(size_t target, size_t source, size_t count);
/* The chunk that has this one's own place in the file. Stale at once, unless the caller owns both.
 */
size_t backing_usurper(size_t chunk);

#endif
