/* What shutting down and fork need to know of the threads from kgc_thread_start. */
#ifndef KGC_API_SPAWN_H
#define KGC_API_SPAWN_H

#include <stddef.h>

/* Those that are running, or are still to be joined. */
size_t spawned_count(void);
/* In a forked child, where none can be joined. */
void spawned_after_fork(void);
void spawned_close(void);

#endif
