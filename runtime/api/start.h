/* What fork shares with starting. */
#ifndef KGC_API_START_H
#define KGC_API_START_H

#include <stdbool.h>

/* Holds off starting, shutting down and attaching, and cancellation. The result is for the end. */
int begin_change(void);
void end_change(int cancel_state);

/* These return 0, or a negative errno and a message. The threads wait for os_release_threads. */
int open_assists(void);
int start_threads(void);
void close_assists(void);

/* In a child. Given a reason, any later use of kgc aborts with it. */
void start_after_fork(const char *why_heapless);
bool is_heapless(void);

#endif
