/* The layer's lock. layer.h has its rules. */
#include "layer.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static THREAD_LOCAL bool is_held;

void lock(void)
{
    if (is_held)
        die("a function that takes the allocation lock was called with that lock held");
    pthread_mutex_lock(&mutex);
    is_held = true;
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
