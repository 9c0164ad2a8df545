/* What the kernel says about another thread of this process. */
#ifndef KGC_OS_THREAD_STATE_H
#define KGC_OS_THREAD_STATE_H

#include "os/base.h"

#include <sys/types.h>

enum thread_activity {
    THREAD_IS_RUNNABLE, /* on a CPU, or waiting for one */
    THREAD_IS_ASLEEP,   /* or it cannot be told, as without /proc */
    THREAD_IS_UNINTERRUPTIBLE,
    THREAD_IS_IN_VFORK,
    THREAD_IS_STOPPED,
    THREAD_HAS_ENDED
};

struct thread_state {
    enum thread_activity activity;
    uint64_t cpu_time;
    uint64_t blocked; /* bit n - 1 stands for signal n */
    pid_t tracer;
};

struct thread_state os_thread_state(pid_t id);

#endif
