/* What shutting down needs to know of the threads from kgc_thread_start. */
#ifndef KGC_API_SPAWN_H
#define KGC_API_SPAWN_H

#include <stddef.h>

/* Those that are running, or are still to be joined. */
size_t spawned_count(void);
void spawned_close(void);

#endif
