/* The memory that the process holds, as the kernel counts it. */
#ifndef BENCH_MEMORY_H
#define BENCH_MEMORY_H

#include <stdint.h>

uint64_t resident_bytes(void);

/* The blocks of kgc's memfds, mapped or not. 0 under the other managers. */
uint64_t memfd_bytes(void);

/* The kernel keeps no peak for a memfd, so the harness takes readings between rounds. */
void note_memory(void);
uint64_t peak_bytes(void);

#endif
