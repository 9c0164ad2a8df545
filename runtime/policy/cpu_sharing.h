/* What the collector's threads do between their slices of work, when the program may want the CPU.
 */
#ifndef KGC_POLICY_CPU_SHARING_H
#define KGC_POLICY_CPU_SHARING_H

#include <stdbool.h>

/* Lowers the settings to the cgroups' quota of CPU time. Only a process that gets threads pays for
 * reading it. */
void cpus_apply_quota(void);
/* Whether the program's threads can keep every CPU busy. */
bool cpus_are_shared(void);
/* The same, with as many again waiting for one. */
bool cpus_are_crowded(void);
/* `is_awaited`: a thread can do nothing until the cycle ends. `is_urgent`: nor can the others. */
void share_cpu(bool is_awaited, bool is_urgent);

#endif
