/* Every call that the folders below make into this one. */
#ifndef KGC_OBSERVE_HOOKS_H
#define KGC_OBSERVE_HOOKS_H

#include <stdbool.h>

/* Before a child's collector runs a cycle. If it fails, it says so and drops the child's lines. */
void gc_log_start_in_child(void);
bool gc_log_awaits_start(void);

#endif
