/* The calls that change where and when the calling thread runs. systemd's ~@resources kills for
 * them, so these try them out first, and only a thread of kgc's own may call them. */
#ifndef KGC_OS_SCHEDULING_H
#define KGC_OS_SCHEDULING_H

#include "os/base.h"

#include <sched.h>

enum { FILTER_WOULD_KILL = -1 };

/* Each returns 0, an errno or FILTER_WOULD_KILL. One that `insists` is also made under a filter
 * that cannot be tried. */
int os_set_cpus(const cpu_set_t *cpus, bool insists);
int os_set_nice(int nice, bool insists);
int os_set_policy(int policy, const struct sched_param *priority);

#endif
