/* MCL_CURRENT for all of the process but its reservations. The kernel's own would fill them, and
 * refuses anyone without privilege if their size is over RLIMIT_MEMLOCK. */
#ifndef KGC_OS_LOCK_ALL_H
#define KGC_OS_LOCK_ALL_H

#include "os/base.h"

/* The process's mappings at one moment. The reservations must be frozen while it is open. */
struct mappings {
    char *text;
    size_t size;
};

/* False without /proc. */
bool mappings_read(struct mappings *mappings);
void mappings_close(struct mappings *mappings);
/* What RLIMIT_MEMLOCK would count for them, and for the used parts of the reservations. */
size_t mappings_lockable_bytes(const struct mappings *mappings);
/* As the kernel does, it fills them unless `on_fault`, and passes over those that it cannot. */
void mappings_lock(const struct mappings *mappings, bool on_fault);

#endif
