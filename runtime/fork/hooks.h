/* The one call that the rest of the runtime makes into this folder. fork itself comes in by
 * pthread_atfork, and the work that it must not cut in half passes os/fork_gate.h. */
#ifndef KGC_FORK_HOOKS_H
#define KGC_FORK_HOOKS_H

#include <stddef.h>

/* How much of an anonymous heap is still shared with forked relatives. For the collector. It asks
 * the kernel, until an answer shows that the sharing is over. */
size_t shared_heap_bytes(void);

#endif
