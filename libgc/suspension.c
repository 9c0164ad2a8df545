/* Stopping threads for the program. A thread stops itself, in the handler of libgc's signal or at
 * one of the layer's calls, and never where a cycle could need it to go on. It then sleeps in a
 * wait that kgc stands in for, so the collector answers for it.
 *
 * The one that asks sets a reason and then reads the state, while the thread sets its state and
 * then reads the reasons. Both are sequentially consistent, so one sees the other. */
#include "thread_list.h"

#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#define ORDERED __ATOMIC_SEQ_CST

static THREAD_LOCAL volatile unsigned deferrals;
/* Only one thread stops others at a time, or two could wait for each other. */
static bool is_turn_taken;

static uint32_t reasons_of(const struct thread *thread)
{
    return __atomic_load_n(&thread->reasons_to_stop, ORDERED);
}

static bool is_active(const struct thread *thread)
{
    return __atomic_load_n(&thread->state, ORDERED) == ACTIVE;
}

/* As on libgc, a suspended thread runs no handler, but can still be made to end the process. */
static sigset_t blocked_while_suspended(void)
{
    static const int let_in[] = {SIGINT, SIGQUIT, SIGABRT, SIGTERM, SIGSEGV, SIGBUS};
    sigset_t set;
    sigfillset(&set);
    for (size_t i = 0; i < sizeof let_in / sizeof *let_in; i++)
        sigdelset(&set, let_in[i]);
    return set;
}

static void await_resumption(struct thread *self)
{
    int saved = errno;
    sigset_t blocked = blocked_while_suspended();
    sigset_t before;
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    while (reasons_of(self)) {
        __atomic_store_n(&self->state, SUSPENDED, ORDERED);
        for (uint32_t reasons = 0; (reasons = reasons_of(self));)
            syscall(SYS_futex, &self->reasons_to_stop, FUTEX_WAIT_PRIVATE, reasons, NULL);
        __atomic_store_n(&self->state, ACTIVE, ORDERED);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = saved;
}

enum thread_state change_state(enum thread_state state)
{
    struct thread *self = own_thread;
    if (!self)
        return ACTIVE;
    enum thread_state before = __atomic_exchange_n(&self->state, state, ORDERED);
    if (state == ACTIVE && reasons_of(self))
        await_resumption(self);
    return before;
}

void suspend_if_asked(void)
{
    const struct thread *self = own_thread;
    if (self && reasons_of(self) && !deferrals && is_active(self) && kgc_may_suspend_())
        change_state(ACTIVE);
}

void defer_suspension(void)
{
    deferrals++;
}

void allow_suspension(void)
{
    deferrals--;
    suspend_if_asked();
}

static void handle_signal(int number)
{
    (void)number;
    suspend_if_asked();
}

static void install_handler(void)
{
    struct sigaction action = {
        .sa_handler = handle_signal, .sa_mask = blocked_while_suspended(), .sa_flags = SA_RESTART};
    if (sigaction(GC_get_suspend_signal(), &action, NULL))
        die("signal %d cannot be used to suspend threads", GC_get_suspend_signal());
}

static void take_turn(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, install_handler);
    for (;; sleep_briefly()) {
        defer_suspension();
        if (!__atomic_exchange_n(&is_turn_taken, true, __ATOMIC_ACQUIRE))
            break;
        allow_suspension();
    }
    /* A thread that is nearly always allocating would seldom be found outside kgc. */
    __atomic_fetch_or(&chores, THREADS_MAY_HAVE_TO_STOP, __ATOMIC_RELEASE);
}

static void leave_turn(void)
{
    __atomic_fetch_and(&chores, ~THREADS_MAY_HAVE_TO_STOP, __ATOMIC_RELEASE);
    STORE(is_turn_taken, false);
    allow_suspension();
}

/* Returns whether there is no need to wait for it. The caller holds the lock. */
static bool urge(struct thread *thread, enum reason reason)
{
    __atomic_fetch_or(&thread->reasons_to_stop, reason, ORDERED);
    int saved = errno;
    bool has_stopped = thread == own_thread || !is_active(thread) ||
                       (tgkill(getpid(), thread->id, GC_get_suspend_signal()) && errno == ESRCH);
    errno = saved;
    return has_stopped;
}

static void release(struct thread *thread, enum reason reason)
{
    if (__atomic_fetch_and(&thread->reasons_to_stop, ~(uint32_t)reason, ORDERED) & reason)
        syscall(SYS_futex, &thread->reasons_to_stop, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

/* What GC_is_thread_suspended says, or NULL. The thread's state would not do, since that is ACTIVE
 * for a moment whenever it looks for reasons to stop. The caller holds the lock. */
static bool *suspension_of(pthread_t name)
{
    struct thread *thread = find_thread(name);
    return thread ? &thread->is_suspended : suspension_of_ended_thread(name);
}

static void note_suspension(pthread_t name, bool is_suspended)
{
    bool *suspension = suspension_of(name);
    if (suspension)
        *suspension = is_suspended;
}

/* The thread may need the lock before it can stop, so this waits without. The caller itself stops
 * as it leaves its turn. */
EXPORT void GC_suspend_thread(pthread_t name)
{
    take_turn();
    for (bool is_first = true;; is_first = false, sleep_briefly()) {
        lock();
        struct thread *thread = find_thread(name);
        bool was_resumed = thread && !is_first && !(reasons_of(thread) & BY_NAME);
        bool is_done = !thread || was_resumed || urge(thread, BY_NAME);
        if (is_done && !was_resumed)
            note_suspension(name, true);
        unlock();
        if (is_done)
            break;
    }
    leave_turn();
}

EXPORT void GC_resume_thread(pthread_t name)
{
    lock();
    struct thread *thread = find_thread(name);
    if (thread)
        release(thread, BY_NAME);
    note_suspension(name, false);
    unlock();
}

EXPORT int GC_is_thread_suspended(pthread_t name)
{
    lock();
    const bool *suspension = suspension_of(name);
    bool is_suspended = suspension && *suspension;
    unlock();
    return is_suspended;
}

static bool urge_all_others(void)
{
    bool have_stopped = true;
    for (struct thread *thread = first_thread(); thread; thread = thread->next)
        have_stopped &= thread == own_thread || urge(thread, WITH_WORLD);
    return have_stopped;
}

/* It keeps the lock until the world starts again, as libgc does. */
EXPORT void GC_stop_world_external(void)
{
    take_turn();
    for (lock(); !urge_all_others(); lock()) {
        unlock();
        sleep_briefly();
    }
    tell_of_threads(EVENT_THREAD_SUSPENDED);
}

EXPORT void GC_start_world_external(void)
{
    if (!holds_lock())
        die("GC_start_world_external was called on a thread that has not stopped the world");
    tell_of_threads(EVENT_THREAD_UNSUSPENDED);
    for (struct thread *thread = first_thread(); thread; thread = thread->next)
        release(thread, WITH_WORLD);
    unlock();
    leave_turn();
}

void suspension_after_fork(void)
{
    is_turn_taken = false;
    __atomic_fetch_and(&chores, ~THREADS_MAY_HAVE_TO_STOP, __ATOMIC_RELEASE);
    if (own_thread) {
        own_thread->reasons_to_stop = 0;
        own_thread->is_suspended = false;
    }
}
