/* Waiting inside a call of the library that has not entered it. */
#ifndef KGC_API_THREADS_H
#define KGC_API_THREADS_H

/* Like kgc_call_blocking, for a function of kgc's that leaves its callers' pointers where they are.
 * Its cost does not grow with the depth of the stack. */
void *wait_parked(void *(*function)(void *), void *argument);

#endif
