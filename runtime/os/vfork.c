#include "os/vfork.h"

#include <pthread.h>
#include <unistd.h>

THREAD_LOCAL pid_t vfork_parent;

void expect_vfork_child(void)
{
    if (!vfork_parent)
        vfork_parent = gettid();
}

bool is_vfork_child(void)
{
    return vfork_parent && gettid() != vfork_parent;
}

static void forget_vfork_children(void)
{
    vfork_parent = 0;
}

__attribute__((constructor(101))) static void follow_forks(void)
{
    pthread_atfork(NULL, NULL, forget_vfork_children);
}
