/* Starting the collector's own threads. */
#ifndef KGC_OS_THREAD_H
#define KGC_OS_THREAD_H

#include "os/base.h"

#include <pthread.h>
#include <sched.h>

/* Where, and at what priority, the collector's threads run. */
struct placement {
    cpu_set_t cpus; /* empty: inherited */
    bool sets_nice;
    int nice;
};

/* pthread_create for a thread that takes no signals and does not keep the process alive. It must
 * outlast this call, call os_thread_begins first, and call os_thread_ends however it ends. */
int os_create_thread(pthread_t *thread, void *(*function)(void *), void *argument);
void os_thread_begins(void);
void os_thread_ends(void);
void os_join_thread(pthread_t thread);
/* Such threads get the CPUs and priority that the caller has now, whichever thread starts them. */
void os_note_placement(void);
/* Reports that pthread_create gave `error`, and returns it negated. */
int os_fail_to_start(const char *name, int error);
/* Applies a `struct placement` to the calling thread, as far as it may. */
void os_place_thread(void *placement);

/* Starts such a thread, which waits for os_release_threads. Returns 0, or a negative
 * errno and a message. */
int os_start_thread(const char *name, const struct placement *placement, void (*body)(size_t),
                    size_t argument);
/* Lets all the threads started so far run their bodies. */
void os_release_threads(void);
/* Waits until they have ended. Those that were never released end without running. */
void os_join_threads(void);
/* In a forked child, where they do not exist. */
void os_forget_threads(void);

#endif
