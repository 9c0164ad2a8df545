/* The log, with one line for each cycle. */
#ifndef KGC_OBSERVE_GC_LOG_H
#define KGC_OBSERVE_GC_LOG_H

#include "observe/hooks.h"
#include "os/base.h"

/* Starts it, if the options ask for one. Returns 0, or a negative errno and a message. */
int gc_log_open(void);
/* In a forked child. The lines that were waiting are left to the parent. */
void gc_log_after_fork(void);
/* Once the collector has ended, or if it never started. It waits a bounded time. */
void gc_log_close(void);

uint64_t gc_log_dropped_lines(void);

#endif
