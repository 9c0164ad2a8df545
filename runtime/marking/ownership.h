/* While workers mark in parallel, each block belongs to the first that reaches it, and only that
 * worker touches its white bits. The others mail it the references that they find. So marking
 * needs no atomic operation for an object, which would cost more than scanning it, and bitmaps do
 * not bounce between caches. */
#ifndef KGC_MARKING_OWNERSHIP_H
#define KGC_MARKING_OWNERSHIP_H

#include "memory/layout.h"
#include "threads/segment.h"

enum { MAX_WORKERS = 64 };

/* Returns true if the object's block is now the worker's, and otherwise mails the object. */
bool ownership_take_or_mail(unsigned worker, uintptr_t object);
/* Posts the mail that the worker has written. */
void ownership_post(unsigned worker);
/* A segment of objects for the worker to shade and free, or NULL. */
struct segment *ownership_receive(unsigned worker);
bool ownership_has_mail(unsigned worker);
/* When only one worker is left: makes every block nobody's. */
void ownership_reset(void);

ALWAYS_INLINE bool worker_owns_block(const uint8_t *owners, struct block block, unsigned worker)
{
    return load_relaxed(&owners[block.index]) == worker + 1;
}

#endif
