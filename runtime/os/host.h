/* What the machine and the process's cgroups allow. */
#ifndef KGC_OS_HOST_H
#define KGC_OS_HOST_H

#include "os/base.h"

struct host {
    size_t memory;
    unsigned cpus;
    size_t mappings; /* that vm.max_map_count leaves */
};

struct host host_measure(void);
/* Lowers `host` to the limits of cgroup v1 and v2, as found through a folder like /proc/self. */
void host_apply_cgroups(struct host *host, const char *process);

#endif
