/* The log, with one line for each cycle. */
#ifndef KGC_OBSERVE_GC_LOG_H
#define KGC_OBSERVE_GC_LOG_H

#include "os/base.h"

/* Starts it, if the options ask for one. Returns 0, or a negative errno and a message. */
int logbook_open(void);
/* In a forked child. The lines that were waiting are left to the parent. */
void logbook_after_fork(void);
/* Before a child's collector runs a cycle. If it fails, it says so and drops the child's lines. */
void logbook_start_in_child(void);
bool logbook_awaits_start(void);
/* Once the collector has ended, or if it never started. It waits a bounded time. */
void logbook_close(void);

uint64_t logbook_dropped_lines(void);

#endif
