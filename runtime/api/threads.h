/* Waiting inside a call of the library that has not entered it. */
#ifndef KGC_API_THREADS_H
#define KGC_API_THREADS_H

#include <stdbool.h>

/* Like kgc_call_blocking, for a function of kgc's that leaves its callers' pointers where they are.
 * Its cost does not grow with the depth of the stack. */
void *wait_parked(void *(*function)(void *), void *argument);
/* In a callback, or in a signal handler, a fork handler or a malloc that kgc has led to. The thread
 * may then hold what a wait for the collector needs. */
bool is_inside_kgc(void);

#endif
