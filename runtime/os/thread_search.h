/* Finding out from /proc whether the program still has a thread. */
#ifndef KGC_OS_THREAD_SEARCH_H
#define KGC_OS_THREAD_SEARCH_H

#include "os/base.h"

#include <sys/types.h>

enum thread_search_result {
    PROGRAM_HAS_NO_THREAD,
    PROGRAM_MAY_HAVE_THREAD,
    PROC_IS_MISSING,
};

struct thread_search {
    bool (*is_ignored)(pid_t thread);
    enum thread_search_result result;
    pid_t found; /* a thread of the program's, or 0 */
};

/* Takes a `struct thread_search`. It ignores the caller, threads that have ended and io_uring's
 * workers too. It opens and closes descriptors in the caller's table. */
void find_program_thread(void *argument);

#endif
