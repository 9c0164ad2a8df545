/* The layer's lock. layer.h has its rules. */
#include "layer.h"

#include <time.h>

enum { NAP_NS = 200000, MOST_TURNS_MISSED = 1000 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned turns;
static THREAD_LOCAL bool is_held;

void lock(void)
{
    if (is_held)
        die("a function that takes the allocation lock was called with that lock held");
    pthread_mutex_lock(&mutex);
    STORE(turns, turns + 1);
    is_held = true;
}

/* A collector that queued would be woken by the unlocking, take that thread's CPU, and stop it just
 * there. A program may not expect that: guile moves its stack under the lock, and corrects its
 * stack pointer a few instructions later. So this queues only if it would otherwise starve. */
void lock_unobtrusively(void)
{
    for (unsigned first = LOAD(turns); LOAD(turns) - first < MOST_TURNS_MISSED;) {
        if (pthread_mutex_trylock(&mutex) == 0) {
            is_held = true;
            return;
        }
        nanosleep(&(struct timespec){.tv_nsec = NAP_NS}, NULL);
    }
    lock();
}

void unlock(void)
{
    is_held = false;
    pthread_mutex_unlock(&mutex);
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
