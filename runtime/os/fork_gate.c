#include "os/fork_gate.h"

#include "os/callout.h"

#include <pthread.h>

static pthread_rwlock_t gate = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static THREAD_LOCAL volatile unsigned hazards; /* read by this thread's signal handlers */

void fork_hazard_begin(void)
{
    hazards++;
}

void fork_hazard_end(void)
{
    hazards--;
}

bool is_in_fork_hazard(void)
{
    return hazards;
}

/* A callback needs no gate, since fork waits for its cycle. And that cycle may have shut it. */
void fork_gate_enter(void)
{
    fork_hazard_begin();
    if (!current_callout)
        pthread_rwlock_rdlock(&gate);
}

void fork_gate_leave(void)
{
    if (!current_callout)
        pthread_rwlock_unlock(&gate);
    fork_hazard_end();
}

void fork_gate_shut(void)
{
    fork_hazard_begin();
    pthread_rwlock_wrlock(&gate);
}

void fork_gate_after_fork(void)
{
    hazards = 0;
    gate = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
}
