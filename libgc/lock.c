/* The layer's lock. layer.h has its rules. */
#include "layer.h"

#include <errno.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned leavers; /* threads that are inside pthread_mutex_unlock */
static THREAD_LOCAL bool is_held;

void lock(void)
{
    if (is_held)
        die("a function that takes the allocation lock was called with that lock held");
    defer_suspension();
    pthread_mutex_lock(&mutex);
    is_held = true;
}

void unlock(void)
{
    is_held = false;
    __atomic_fetch_add(&leavers, 1, __ATOMIC_RELAXED);
    pthread_mutex_unlock(&mutex);
    __atomic_fetch_sub(&leavers, 1, __ATOMIC_RELEASE);
    allow_suspension();
}

void sleep_briefly(void)
{
    int saved = errno;
    syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = 50000}, NULL);
    errno = saved;
}

/* A thread that wakes a waiter often loses its CPU to it, so most pauses that another thread
 * begins would find it just there. guile moves its stack under the lock, and corrects its stack
 * pointer a few instructions after it. */
void lock_when_all_have_left(void)
{
    lock();
    while (LOAD(leavers))
        sleep_briefly();
}

bool holds_lock(void)
{
    return is_held;
}

EXPORT_ALIAS(GC_alloc_lock, lock);
EXPORT_ALIAS(GC_alloc_unlock, unlock);

EXPORT void *GC_call_with_alloc_lock(void *(*function)(void *), void *argument)
{
    lock();
    void *result = function(argument);
    unlock();
    return result;
}
