/* The job runs on a short-lived thread that glibc does not know of, while the caller waits. A
 * sandbox that refuses unshare and close_range still allows a clone without CLONE_FILES. */
#include "os/table_copy.h"

#include "os/checkers.h"
#include "os/memory.h"
#include "os/raw_calls.h"
#include "os/seccomp.h"
#include "os/vfork.h"
#include "os/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef SYS_close_range
#define SYS_close_range 436
#endif

enum { RANGE_UNSHARE = 2, STACK_SIZE = 256 * KIB };

/* glibc's other name for clone, which ThreadSanitizer does not take for fork. */
int __clone(int (*function)(void *), void *stack, int flags, void *argument, ...);

/* glibc has it from 2.32. */
extern char __libc_single_threaded __attribute__((weak));

struct visit {
    unsigned end; /* ALL_DESCRIPTORS if clone has made the copy */
    void (*job)(void *);
    void *argument;
    int error;
    bool is_done;
};

static bool has_used_close_range;

bool unshare_table_below(unsigned end)
{
    if (syscall(SYS_close_range, end, ALL_DESCRIPTORS, RANGE_UNSHARE) != 0)
        return false;
    store_relaxed(&has_used_close_range, true);
    return true;
}

READS_RACILY static void close_range_trial(void)
{
    syscall(SYS_close_range, ALL_DESCRIPTORS, ALL_DESCRIPTORS, RANGE_UNSHARE);
}

/* A thread that starts late should not cost a large process another child. */
enum verdict try_close_range(void)
{
    return load_relaxed(&has_used_close_range) ? SURVIVED
                                               : seccomp_try(close_range_trial, ONLY_IF_SAFE);
}

/* A seccomp filter that is older than close_range may kill for it. */
static bool may_close_range(void)
{
    return load_relaxed(&has_used_close_range) || !seccomp_filters(-1);
}

static int run(void *argument)
{
    struct visit *visit = argument;
    if (visit->end != ALL_DESCRIPTORS && !unshare_table_below(visit->end))
        return 0;
    errno = visit->error;
    visit->job(visit->argument);
    visit->error = errno;
    visit->is_done = true;
    return 0;
}

/* ThreadSanitizer's state is the job's until it has ended. So are errno and all else that is
 * thread-local, which the stand-in for a wait would use. */
READS_RACILY static void await_end(pid_t *running)
{
    for (pid_t id = 0; (id = load_acquire(running));)
        raw_syscall(SYS_futex, (long)running, FUTEX_WAIT, id, 0, 0, 0);
}

READS_RACILY static pid_t run_thread(struct visit *visit, char *stack)
{
    int flags = CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM |
                CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID |
                (visit->end == ALL_DESCRIPTORS ? 0 : CLONE_FILES);
    pid_t running = 0;
    pid_t id = __clone(run, stack + STACK_SIZE, flags, visit, &running, NULL, &running);
    if (id > 0)
        await_end(&running);
    return id;
}

/* The kernel closes the copy, and stops counting the thread, a little after it says it has ended.
 */
static void run_thread_to_its_end(struct visit *visit, char *stack)
{
    pid_t lender_before = vfork_parent;
    expect_vfork_child();
    pid_t id = run_thread(visit, stack);
    vfork_parent = lender_before;
    for (uint64_t since = now_ns(); id > 0 && syscall(SYS_tgkill, getpid(), id, 0) == 0;)
        back_off(since);
}

static bool visit_table(unsigned end, bool needs_copy, void (*job)(void *), void *argument)
{
    struct visit visit = {end, job, argument, errno, false};
    int cancel_state = 0;
    raw_mask before = raw_change_mask(SIG_BLOCK, ALL_SIGNALS); /* kgc's too */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    /* valgrind ends the process at such a clone. */
    char *stack = is_under_valgrind || !needs_copy ? NULL : os_map(STACK_SIZE);
    /* Copying only the lowest saves a server that has very many from paying for them all. */
    if (stack && end != ALL_DESCRIPTORS && may_close_range())
        run_thread_to_its_end(&visit, stack);
    visit.end = ALL_DESCRIPTORS;
    if (stack && !visit.is_done)
        run_thread_to_its_end(&visit, stack);
    os_unmap(stack, STACK_SIZE);
    bool had_copy = visit.is_done;
    if (!had_copy)
        run(&visit);
    pthread_setcancelstate(cancel_state, NULL);
    raw_change_mask(SIG_SETMASK, before);
    errno = visit.error;
    return had_copy;
}

bool with_table_copy(unsigned end, void (*job)(void *), void *argument)
{
    return visit_table(end, true, job, argument);
}

/* The kernel gives out the lowest free number, so the highest is the last to go. */
static bool has_free_descriptor(void)
{
    int saved = errno;
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    bool is_free = limit.rlim_cur && syscall(SYS_fcntl, limit.rlim_cur - 1, F_GETFD) < 0;
    errno = saved;
    return is_free;
}

void with_standard_descriptors(void (*job)(void *), void *argument)
{
    bool is_alone = &__libc_single_threaded && __libc_single_threaded;
    visit_table(STDERR_FILENO + 1, !is_alone || !has_free_descriptor(), job, argument);
}
