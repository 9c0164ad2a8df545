/* The memory that the process holds, as the kernel counts it. */
#ifndef BENCH_MEMORY_H
#define BENCH_MEMORY_H

#include <stdbool.h>
#include <stdint.h>

/* Call it once the manager has started. The kernel keeps no peak for a memfd, so if the manager
 * has any, a thread takes readings from then on. */
void watch_memory(void);
/* It takes privilege. Without it, a memfd can be measured only if its descriptor is kept open. */
bool can_open_mapped_files(void);
/* Takes one more reading, at a moment that the thread might miss. */
void note_memory(void);
uint64_t peak_bytes(void);

uint64_t resident_bytes(void);
/* The blocks of kgc's memfds, mapped or not. 0 under the other managers. */
uint64_t memfd_bytes(void);

#endif
