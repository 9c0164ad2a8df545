/* Locks, the program's and the interpreter's own.
 *
 * Whatever may wait for long does so in kgc_call_blocking, where kgc need not signal the thread.
 * An object with a pthread mutex in it is fixed, since POSIX does not let one move. */
#include "scheme.h"

#include <errno.h>
#include <string.h>

struct mutex {
    struct head head;
    pthread_mutex_t lock;
};

KGC_DEFINE_TYPE(mutex_type, struct mutex);

static void *wait_for_lock(void *lock)
{
    return (void *)(intptr_t)pthread_mutex_lock(lock);
}

/* Returns 0 or an errno. */
static int acquire(pthread_mutex_t *lock)
{
    int error = pthread_mutex_trylock(lock);
    return error == EBUSY ? (int)(intptr_t)kgc_call_blocking(wait_for_lock, lock) : error;
}

/* An error's handler runs only after the lock is released, so it may want the same one. */
value with_lock(pthread_mutex_t *lock, action *body, void *data)
{
    struct failure failure;
    acquire(lock);
    value result = attempt(body, data, &failure);
    pthread_mutex_unlock(lock);
    if (!result)
        fail_again(&failure);
    return result;
}

PREDICATE(is_mutex, "mutex?", is(v, KIND_MUTEX))

PRIMITIVE(make_mutex, "make-mutex", 0, 0)
{
    struct mutex *mutex = with_head(kgc_new_fixed(&mutex_type), KIND_MUTEX, 0);
    mutex->lock = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    return mutex;
}

static pthread_mutex_t *lock_of(value mutex)
{
    return &((struct mutex *)expect(mutex, KIND_MUTEX))->lock;
}

static value true_or_reason(int error)
{
    return error ? string_from_utf8(strerror(error), strlen(strerror(error))) : TRUE;
}

PRIMITIVE(mutex_lock, "mutex-lock", 1, 1)
{
    return true_or_reason(acquire(lock_of(args[0])));
}

PRIMITIVE(mutex_trylock, "mutex-trylock", 1, 1)
{
    int error = pthread_mutex_trylock(lock_of(args[0]));
    return error == EBUSY ? FALSE : true_or_reason(error);
}

PRIMITIVE(mutex_unlock, "mutex-unlock", 1, 1)
{
    return true_or_reason(pthread_mutex_unlock(lock_of(args[0])));
}
