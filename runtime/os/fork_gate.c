#include "os/fork_gate.h"

#include "os/callout.h"

#include <pthread.h>

static pthread_rwlock_t gate = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static THREAD_LOCAL volatile bool is_at_gate; /* read by this thread's signal handlers */

bool fork_gate_is_entered(void)
{
    return is_at_gate;
}

/* A callback needs no gate, since fork waits for its cycle. And that cycle may have shut it. */
void fork_gate_enter(void)
{
    is_at_gate = true;
    if (!current_callout)
        pthread_rwlock_rdlock(&gate);
}

void fork_gate_leave(void)
{
    if (!current_callout)
        pthread_rwlock_unlock(&gate);
    is_at_gate = false;
}

void fork_gate_shut(void)
{
    pthread_rwlock_wrlock(&gate);
}

void fork_gate_after_fork(void)
{
    gate = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
}
