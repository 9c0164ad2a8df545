#include "os/fork_gate.h"

#include <pthread.h>

static pthread_rwlock_t gate = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

void fork_gate_enter(void)
{
    pthread_rwlock_rdlock(&gate);
}

void fork_gate_leave(void)
{
    pthread_rwlock_unlock(&gate);
}

void fork_gate_shut(void)
{
    pthread_rwlock_wrlock(&gate);
}

void fork_gate_after_fork(void)
{
    gate = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
}
