/* The stacks of kgc's own threads. Each is as large as glibc would make it, for the sake of
 * callbacks. But it is a reservation, so mlockall takes only the top, where kgc's own frames lie.
 */
#ifndef KGC_OS_THREAD_STACKS_H
#define KGC_OS_THREAD_STACKS_H

#include "os/base.h"

#include <pthread.h>

/* pthread_create, on such a stack. */
int thread_stack_launch(pthread_t *thread, void *(*function)(void *), void *argument);
/* For a thread that has been joined. */
void thread_stack_free(pthread_t thread);
/* Frees all but the calling thread's. */
void thread_stacks_after_fork(void);

#endif
