#include "os/thread.h"

#include "os/checkers.h"
#include "os/last_thread.h"
#include "os/locking.h"
#include "os/memory.h"
#include "os/report.h"
#include "os/scheduling.h"
#include "os/thread_stacks.h"
#include "os/wait.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

enum stage { STARTING, READY, PROCEED, QUIT };

/* Shared by a new thread and its starter. */
struct launch {
    struct launch *next;
    pthread_t thread;
    char name[16];
    struct placement placement;
    void (*body)(size_t);
    size_t argument;
    enum stage stage;
    int cpus_error;
    int nice_error;
};

static struct launch *launches;
static struct event stage_changed;

int os_create_thread(pthread_t *thread, void *(*function)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = thread_stack_launch(thread, function, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!error)
        last_thread_note_start();
    return error;
}

void os_join_thread(pthread_t thread)
{
    pthread_join(thread, NULL);
    thread_stack_free(thread);
}

/* A thread inherits these from the one that happens to start it, which may be pinned or real-time.
 */
static struct scheduling {
    cpu_set_t cpus;
    int policy;
    struct sched_param priority;
    int nice;
} first_scheduling;

static void read_scheduling(struct scheduling *own)
{
    sched_getaffinity(0, sizeof own->cpus, &own->cpus);
    own->policy = sched_getscheduler(0);
    sched_getparam(0, &own->priority);
    own->nice = getpriority(PRIO_PROCESS, 0);
}

void os_note_placement(void)
{
    read_scheduling(&first_scheduling);
}

/* It sets only what differs, since a sandbox may forbid these calls to a program that makes none.
 */
void os_thread_begins(void)
{
    memcheck_ignore_thread();
    last_thread_note_begin();
    const struct scheduling *first = &first_scheduling;
    struct scheduling own = {0};
    read_scheduling(&own);
    if (!CPU_EQUAL(&own.cpus, &first->cpus))
        os_set_cpus(&first->cpus, false);
    if (!(first->policy & SCHED_RESET_ON_FORK) &&
        (own.policy != first->policy ||
         own.priority.sched_priority != first->priority.sched_priority))
        os_set_policy(first->policy, &first->priority);
    if (own.nice != first->nice)
        os_set_nice(first->nice, false);
}

void os_thread_ends(void)
{
    last_thread_note_end();
}

static void set_stage(struct launch *launch, enum stage stage)
{
    store_release(&launch->stage, stage);
    event_signal(&stage_changed);
}

static enum stage await_stage_after(const struct launch *launch, enum stage stage)
{
    for (;;) {
        uint32_t ticket = event_ticket(&stage_changed);
        enum stage now = load_acquire(&launch->stage);
        if (now > stage)
            return now;
        event_wait(&stage_changed, ticket, NEVER);
    }
}

int os_fail_to_start(const char *name, int error)
{
    if (error == EINVAL)
        return fail(error,
                    "cannot start the thread %s: the kernel refuses new threads, as it does after "
                    "unshare(CLONE_NEWPID) or such a setns. Start kgc before that call with "
                    "startup=eager, or use it in a forked child.",
                    name);
    if (error == EPERM || error == EACCES || error == ENOSYS)
        return fail(error, "cannot start the thread %s: %s. Allow clone and clone3 in the sandbox.",
                    name, strerror(error));
    if (os_lacks_lockable_memory())
        return fail(error, "cannot start the thread %s: RLIMIT_MEMLOCK is %s. Raise ulimit -l.",
                    name, describe_size(os_lock_limit()).text);
    struct obstacle obstacle = os_find_obstacle(8 * MIB); /* a stack */
    if (obstacle.setting)
        return fail(error, "cannot start the thread %s: %s. Lower workers, or raise %s.", name,
                    obstacle.fact, obstacle.setting);
    return fail(error,
                "cannot start the thread %s: %s. Lower workers, or raise ulimit -u or the cgroup's "
                "pids.max.",
                name, strerror(error));
}

static int take_cpus(const struct placement *placement)
{
    return CPU_COUNT(&placement->cpus) ? os_set_cpus(&placement->cpus, true) : 0;
}

static int take_nice(const struct placement *placement)
{
    return placement->sets_nice ? os_set_nice(placement->nice, true) : 0;
}

void os_place_thread(void *placement)
{
    take_cpus(placement);
    take_nice(placement);
}

static void *run(void *argument)
{
    struct launch *launch = argument;
    os_thread_begins();
    prctl(PR_SET_NAME, launch->name);
    prctl(PR_SET_TIMERSLACK, 5 * MICROSECOND);
    launch->cpus_error = take_cpus(&launch->placement);
    launch->nice_error = take_nice(&launch->placement);
    set_stage(launch, READY);

    if (await_stage_after(launch, READY) == PROCEED)
        launch->body(launch->argument);
    os_thread_ends();
    return NULL;
}

int os_start_thread(const char *name, const struct placement *placement, void (*body)(size_t),
                    size_t argument)
{
    struct launch *launch = malloc(sizeof *launch);
    if (!launch)
        return fail(ENOMEM, "no memory to start the thread %s", name);
    *launch = (struct launch){
        .next = launches, .placement = *placement, .body = body, .argument = argument};
    (void)snprintf(launch->name, sizeof launch->name, "%s", name);
    int error = os_create_thread(&launch->thread, run, launch);
    if (error) {
        free(launch);
        return os_fail_to_start(name, error);
    }
    launches = launch;
    await_stage_after(launch, STARTING);
    if (launch->cpus_error == FILTER_WOULD_KILL)
        return fail(EPERM,
                    "worker_cpus needs sched_setaffinity, for which the seccomp filter kills");
    if (launch->nice_error == FILTER_WOULD_KILL)
        return fail(EPERM, "worker_nice needs setpriority, for which the seccomp filter kills");
    if (launch->cpus_error)
        return fail(launch->cpus_error, "worker_cpus names no CPU that this process may use");
    if (launch->nice_error)
        return fail(launch->nice_error,
                    "cannot set worker_nice=%d: %s. It needs CAP_SYS_NICE or a higher ulimit -e.",
                    placement->nice, strerror(launch->nice_error));
    return 0;
}

void os_release_threads(void)
{
    for (struct launch *launch = launches; launch; launch = launch->next)
        set_stage(launch, PROCEED);
}

void os_join_threads(void)
{
    while (launches) {
        struct launch *launch = launches;
        launches = launch->next;
        if (load_acquire(&launch->stage) != PROCEED)
            set_stage(launch, QUIT);
        os_join_thread(launch->thread);
        free(launch);
    }
}

void os_forget_threads(void)
{
    thread_stacks_after_fork();
    last_thread_after_fork();
    for (struct launch *next = NULL; launches; launches = next) {
        next = launches->next;
        free(launches);
    }
}
