/* The C library's calls that a signal ends even with SA_RESTART. Under libgc a thread is signalled
 * only when another collects, so programs with one thread do not expect EINTR. kgc collects by
 * itself, so these stand in for the calls, and make each a blocking one, which gets no signal. */
#include "layer.h"

#include <dlfcn.h>
#include <errno.h>

/* Each takes at most six integers or pointers, and gives an int. So one type serves for all. */
typedef int waiting_function(long, long, long, long, long, long);

struct call {
    waiting_function *function;
    long arguments[6];
    int result;
    int error;
};

static void *make_call(void *argument)
{
    struct call *call = argument;
    const long *word = call->arguments;
    errno = call->error;
    call->result = call->function(word[0], word[1], word[2], word[3], word[4], word[5]);
    call->error = errno;
    return NULL;
}

static int call_blocking(struct call *call)
{
    call->error = errno;
    /* It is busy if kgc itself is calling, or a signal handler that has interrupted it. */
    if (is_registered && !holds_lock() && !kgc_self_.busy)
        kgc_call_blocking(make_call, call);
    else
        make_call(call);
    errno = call->error;
    return call->result;
}

/* The constructor looks it up, since a signal handler may not. An earlier one may still call it.
 * The label gives it a name that the C library's headers declare with other types. */
#define WRAP(name)                                                                                 \
    static waiting_function *next_##name;                                                          \
    __attribute__((constructor)) static void find_##name(void)                                     \
    {                                                                                              \
        STORE(next_##name, find_next(#name));                                                      \
    }                                                                                              \
    EXPORT waiting_function wrap_##name __asm__(#name);                                            \
    int wrap_##name(long a, long b, long c, long d, long e, long f)                                \
    {                                                                                              \
        if (!LOAD(next_##name))                                                                    \
            find_##name();                                                                         \
        return call_blocking(                                                                      \
            &(struct call){.function = next_##name, .arguments = {a, b, c, d, e, f}});             \
    }

/* If the C library comes before this one, nothing follows, and nothing calls these either. */
static waiting_function *find_next(const char *name)
{
    void *function = dlsym(RTLD_NEXT, name);
    return (waiting_function *)(function ? function : dlsym(RTLD_DEFAULT, name));
}

WRAP(sleep)
WRAP(usleep)
WRAP(nanosleep)
WRAP(clock_nanosleep)
WRAP(pause)
WRAP(poll)
WRAP(ppoll)
WRAP(__poll_chk)
WRAP(__ppoll_chk)
WRAP(select)
WRAP(pselect)
WRAP(epoll_wait)
WRAP(epoll_pwait)
WRAP(sem_timedwait)
WRAP(sem_clockwait)
WRAP(sigsuspend)
WRAP(sigtimedwait)
WRAP(sigwaitinfo)
