/* The limits on how much a process may map, and which of them caused a refusal. */
#ifndef KGC_OS_LIMITS_H
#define KGC_OS_LIMITS_H

#include "os/base.h"

/* RLIMIT_AS counts every mapping, and RLIMIT_DATA the private ones that can be written. Each is
 * SIZE_MAX if there is none. */
size_t os_address_limit(void);
size_t os_data_limit(void);
/* The least of those and of what strict overcommit leaves, as it was when kgc began to start. */
size_t os_memory_limit(void);
/* Whether RLIMIT_AS leaves room for this much more. */
bool os_has_addresses(size_t size);
/* The same for writable memory, which RLIMIT_DATA counts too. */
bool os_has_data_room(size_t size);

/* Whether the process is at or near vm.max_map_count. */
bool os_lacks_mappings(void);

struct obstacle {
    char fact[80];       /* "RLIMIT_AS is 1 GiB" */
    const char *setting; /* "ulimit -v": what to raise. NULL if there is no obstacle. */
};

/* What keeps the process from mapping `size` more bytes of writable memory just now. */
struct obstacle os_find_obstacle(size_t size);
/* Reports that `size` bytes were refused, and why. Returns a negative errno. */
int os_fail_to_map(size_t size);

#endif
