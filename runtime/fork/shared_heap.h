/* How much of an anonymous heap is still shared with forked relatives. Healing after a flip would
 * write to all of it, and so copy it. */
#ifndef KGC_FORK_SHARED_HEAP_H
#define KGC_FORK_SHARED_HEAP_H

#include "fork/hooks.h"

/* Before a fork, with the collector paused. */
void shared_heap_note_fork(void);

#endif
