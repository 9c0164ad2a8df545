/* Threads: registering them, the pthread wrappers, blocking calls and the signal. */
#include "thread_list.h"

#include <dlfcn.h>
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>

struct launch {
    void *(*function)(void *);
    void *argument;
    sem_t has_registered;
};

/* A thread that has ended. It keeps its result alive until it is joined. */
struct result {
    struct result *next;
    pthread_t thread;
    void *value;
    kgc_handle *kept_value;
    bool is_suspended;
};

static struct result *results;

EXPORT int GC_register_my_thread(const struct stack_base *base)
{
    bool was_registered = own_thread;
    start();
    if (kgc_thread_attach())
        die("a thread cannot be registered: %s", kgc_last_error());
    struct thread *thread = register_thread();
    if (base && !was_registered)
        STORE(*thread->stack_end, base->address);
    return was_registered ? DUPLICATE : SUCCESS;
}

EXPORT int GC_unregister_my_thread(void)
{
    unregister_thread();
    kgc_thread_detach();
    return SUCCESS;
}

EXPORT int GC_thread_is_registered(void)
{
    return own_thread != NULL;
}

static bool is_joinable(void)
{
    pthread_attr_t attributes;
    int state = PTHREAD_CREATE_JOINABLE;
    if (!is_on_first_stack() && pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getdetachstate(&attributes, &state);
        pthread_attr_destroy(&attributes);
    }
    return state == PTHREAD_CREATE_JOINABLE;
}

static void free_result(struct result *result)
{
    if (result)
        kgc_handle_free(result->kept_value);
    free(result);
}

static void keep_result(void *value)
{
    kgc_handle *kept = keep(value);
    struct result *result = malloc(sizeof *result);
    if (!result)
        die("there is no memory to keep a thread's result");
    lock();
    *result = (struct result){results, pthread_self(), value, kept, false};
    bool is_wanted = is_joinable();
    if (is_wanted)
        results = result;
    unlock();
    if (!is_wanted)
        free_result(result);
}

bool *suspension_of_ended_thread(pthread_t name)
{
    struct result *result = results;
    while (result && !pthread_equal(result->thread, name))
        result = result->next;
    return result ? &result->is_suspended : NULL;
}

/* The caller holds the lock. A joined thread's id can be reused at once, so the value must match
 * too, if there is one. */
static struct result *take_result(pthread_t thread, void *const *value)
{
    struct result **link = &results;
    while (*link &&
           !(pthread_equal((*link)->thread, thread) && (!value || (*link)->value == *value)))
        link = &(*link)->next;
    struct result *result = *link;
    if (result)
        *link = result->next;
    return result;
}

/* kgc detaches the thread when it exits. */
static void *run_thread(void *record)
{
    GC_register_my_thread(NULL);
    struct launch *launch = record;
    void *(*function)(void *) = launch->function;
    void *argument = launch->argument;
    sem_post(&launch->has_registered);
    void *value = function(argument);
    keep_result(value);
    return value;
}

/* As in libgc, it returns once the thread is registered, and so can be suspended. Until then this
 * frame keeps the argument alive. */
EXPORT int GC_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                             void *(*function)(void *), void *argument)
{
    start();
    if (object_at(argument) && kgc_thread_attach())
        return EAGAIN;
    struct launch launch = {.function = function, .argument = argument};
    sem_init(&launch.has_registered, false, 0);
    int saved = errno;
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    int error = pthread_create(thread, attributes, run_thread, &launch);
    while (!error && sem_wait(&launch.has_registered)) {
    }
    pthread_setcancelstate(cancel_state, NULL);
    sem_destroy(&launch.has_registered);
    errno = saved;
    return error;
}

/* It is no blocking call, since a signal handler that interrupts it may touch objects. */
EXPORT int GC_pthread_join(pthread_t thread, void **value)
{
    void *returned = NULL;
    int error = pthread_join(thread, &returned);
    if (error)
        return error;
    if (value)
        *value = returned;
    lock();
    struct result *result = take_result(thread, &returned);
    unlock();
    free_result(result);
    return 0;
}

EXPORT int GC_pthread_detach(pthread_t thread)
{
    lock();
    struct result *result = take_result(thread, NULL);
    int error = pthread_detach(thread);
    unlock();
    free_result(result);
    return error;
}

EXPORT void GC_pthread_exit(void *value)
{
    keep_result(value);
    pthread_exit(value);
}

EXPORT int GC_pthread_cancel(pthread_t thread)
{
    return pthread_cancel(thread);
}

/* KGC_OPTIONS or the program may have chosen it. It is the one whose handler lies in kgc.
 * Otherwise kgc uses none of the program's, and libgc's own is as good an answer as any. */
static int find_signal(void)
{
    Dl_info kgc;
    if (!dladdr((void *)kgc_init, &kgc))
        return SIGPWR;
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        Dl_info handler;
        if (sigaction(number, NULL, &action) == 0 &&
            dladdr((void *)action.sa_sigaction, &handler) && handler.dli_fbase == kgc.dli_fbase)
            return number;
    }
    return SIGPWR;
}

static int signal_number;

void threads_start(void)
{
    signal_number = find_signal();
}

EXPORT int GC_get_suspend_signal(void)
{
    start();
    return signal_number;
}

/* kgc needs no second signal. */
EXPORT_ALIAS(GC_get_thr_restart_signal, GC_get_suspend_signal);

EXPORT int GC_pthread_sigmask(int how, const sigset_t *set, sigset_t *before)
{
    if (!set || how == SIG_UNBLOCK)
        return pthread_sigmask(how, set, before);
    sigset_t allowed = *set;
    sigdelset(&allowed, has_started() ? signal_number : requested_signal());
    return pthread_sigmask(how, &allowed, before);
}

EXPORT void *GC_do_blocking(void *(*function)(void *), void *argument)
{
    enum thread_state before = change_state(BLOCKING);
    void *result = kgc_call_blocking(function, argument);
    change_state(before);
    return result;
}

/* Any use of kgc ends a blocking call's exemption from pauses. */
EXPORT void *GC_call_with_gc_active(void *(*function)(void *), void *argument)
{
    start();
    enum thread_state before = change_state(ACTIVE);
    kgc_poll();
    void *result = function(argument);
    change_state(before);
    return result;
}
