/* The log, with one line for each cycle. */
#ifndef KGC_OBSERVE_LOGBOOK_H
#define KGC_OBSERVE_LOGBOOK_H

#include "os/base.h"

/* Starts it, if the options ask for one. Returns 0, or a negative errno and a message. */
int logbook_open(void);
/* For a forked child, before its collector runs a cycle. The lines that were waiting are left to
 * the parent. Returns 0, or a negative errno and a message, and then drops the child's lines. */
int logbook_restart_in_child(void);
/* Once the collector has ended, or if it never started. It waits a bounded time. */
void logbook_close(void);

uint64_t logbook_dropped_lines(void);

#endif
