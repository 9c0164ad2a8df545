/* What fork shares with starting. */
#ifndef KGC_API_START_H
#define KGC_API_START_H

#include <stdbool.h>

/* Holds off starting, shutting down and attaching, and cancellation. The result is for the end. */
int begin_change(void);
void end_change(int cancel_state);

/* In a child. Given a reason, any later use of kgc aborts with it. */
void start_after_fork(const char *why_heapless);
bool is_heapless(void);

#endif
