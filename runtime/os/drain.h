/* Having every CPU empty its batch of new pages, as MADV_COLLAPSE does before it starts. The kernel
 * does that on a worker of each CPU, so a real-time process can delay it for as long as it likes.
 * MADV_COLLAPSE holds the process's mmap lock meanwhile. These ways to the same wait hold nothing.
 */
#ifndef KGC_OS_DRAIN_H
#define KGC_OS_DRAIN_H

#include "os/base.h"

struct drain {
    int file; /* or -1 */
    void *start;
    size_t size;
};

/* The calling thread leaves the program's descriptor table for good. Only it may use the result. */
struct drain drain_open(void);
void drain_close(const struct drain *drain);
/* Returns when each CPU has done it, or false if the host offers no way to ask. */
bool drain_all_cpus(const struct drain *drain);

#endif
