/* The layer's lock. layer.h has its rules. */
#include "layer.h"

#include <errno.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned leavers; /* threads that are inside pthread_mutex_unlock */
static THREAD_LOCAL bool is_held;

static void prepare_to_lock(void)
{
    if (is_held)
        die("a function that takes the allocation lock was called with that lock held");
    defer_suspension();
}

void lock(void)
{
    prepare_to_lock();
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
static void await_leavers(void)
{
    while (LOAD(leavers))
        sleep_briefly();
}

void lock_when_all_have_left(void)
{
    lock();
    await_leavers();
}

bool try_to_lock_for_pause(void)
{
    enum { MILLISECOND = 1000000, SECOND = 1000 * MILLISECOND };
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    long end = now.tv_nsec + MILLISECOND;
    struct timespec deadline = {now.tv_sec + end / SECOND, end % SECOND};
    prepare_to_lock();
    if (pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &deadline)) {
        allow_suspension();
        return false;
    }
    is_held = true;
    await_leavers();
    return true;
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
