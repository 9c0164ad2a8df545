/* Until the first cycle, the first chunk of each arena gets its pages only as they are touched. So
 * a small program pays for what it uses, and not for 2 MiB. */
#ifndef KGC_MEMORY_FIRST_CHUNKS_H
#define KGC_MEMORY_FIRST_CHUNKS_H

#include "os/base.h"

/* Whether a chunk that is being committed is one of those. The caller must go on to put a span in
 * it, so that it is neither released nor traded before a cycle. */
bool first_chunk_is_deferred(size_t chunk);
/* Commits the rest of them, beside the running program. It must come before any cycle, since a
 * guard holds no thread on a page that is missing from the file. */
void first_chunks_commit(void);

#endif
