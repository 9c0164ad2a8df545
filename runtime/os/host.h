/* What the machine and the process's cgroups allow. Each answer costs a job of os/descriptors.h,
 * and none calls malloc. */
#ifndef KGC_OS_HOST_H
#define KGC_OS_HOST_H

#include "os/base.h"

/* It also tells os/headroom.h which cgroups to watch. */
size_t host_memory(void);
/* Those that the calling thread may run on. This one reads no file. */
unsigned host_cpus(void);
/* How many of them the cgroups let the process keep busy. */
unsigned host_cpu_quota(unsigned most);
/* How many more mappings vm.max_map_count allows. */
size_t host_mappings(void);
/* The process's written pages that another process maps too. The kernel walks them all. */
size_t host_shared_bytes(void);

/* Where to look for cgroups, of v1 and v2. */
struct cgroup_paths {
    const char *process;     /* a folder like /proc/self */
    const char *usual_mount; /* which is tried before the process's list of mounts */
};

/* Each lowers its last argument to the cgroups' limits. */
size_t cgroup_memory(const struct cgroup_paths *paths, size_t most);
size_t cgroup_cpus(const struct cgroup_paths *paths, size_t most);

#endif
