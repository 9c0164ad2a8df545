#include "os/seccomp.h"

#include "os/checkers.h"
#include "os/descriptors.h"
#include "os/files.h"
#include "os/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* A filter cannot read clone3's flags. One that lets libc make threads lets it make a process, or
 * else returns an error so that libc falls back on clone. */
#if defined(__x86_64__)
#define LIBC_TRIES_CLONE3 __GLIBC_PREREQ(2, 34)
#else
#define LIBC_TRIES_CLONE3 __GLIBC_PREREQ(2, 38)
#endif

static int filters_at_load;

/* Each side writes its own and then reads the other's, so at least one sees the other. The holder
 * is a process id, since a forked child must not wait for its parent's thread. */
static pid_t holder;
static unsigned changes;

bool seccomp_hold_off_filters(void)
{
    store_ordered(&holder, getpid());
    if (!load_ordered(&changes))
        return true;
    seccomp_let_filters_in();
    return false;
}

void seccomp_let_filters_in(void)
{
    store_ordered(&holder, 0);
}

void seccomp_change_begin(void)
{
    fetch_add(&changes, 1);
    if (!load_ordered(&holder))
        return;
    int saved = errno;
    for (uint64_t since = now_ns(); load_ordered(&holder) == getpid();)
        back_off(since);
    errno = saved;
}

void seccomp_change_end(void)
{
    fetch_sub(&changes, 1);
}

struct status {
    long mode, filters;
};

static void read_status_line(void *context, char *line)
{
    struct status *status = context;
    const char *name = strsep(&line, ":");
    if (line && strcmp(name, "Seccomp") == 0)
        status->mode = strtol(line, NULL, 10);
    if (line && strcmp(name, "Seccomp_filters") == 0) /* from Linux 5.9 */
        status->filters = strtol(line, NULL, 10);
}

int seccomp_filters(int status)
{
    int saved = errno;
    struct status seen = {-1, UNCOUNTED_FILTERS};
    os_read_lines(status, read_status_line, &seen);
    /* EINVAL is from a kernel without seccomp. Any other error is a filter's. */
    if (seen.mode < 0 && (seen.mode = prctl(PR_GET_SECCOMP)) < 0 && errno == EINVAL)
        seen.mode = 0;
    errno = saved;
    return seen.mode ? (int)seen.filters : 0;
}

static void count_filters(void *count)
{
    int status = (int)syscall(SYS_openat, AT_FDCWD, SECCOMP_STATUS_FILE, O_RDONLY | O_CLOEXEC);
    *(int *)count = seccomp_filters(status);
    if (status >= 0)
        syscall(SYS_close, status);
}

/* This takes a descriptor of the program's for a moment, as the loader has just done. */
__attribute__((constructor(101))) static void count_filters_at_load(void)
{
    int saved = errno;
    if (seccomp_filters(-1))
        count_filters(&filters_at_load);
    errno = saved;
}

int seccomp_count_filters(void)
{
    int filters = seccomp_filters(-1);
    if (filters)
        with_descriptors(count_filters, &filters);
    return filters;
}

bool seccomp_was_added_to_caller(void)
{
    int filters = seccomp_filters(-1);
    if (filters)
        count_filters(&filters);
    return filters != filters_at_load;
}

/* A filter that is meant for whole programs, as systemd's and Docker's are, lets them fork. One
 * that a program puts on itself often does not. */
static bool is_inherited(void)
{
    return seccomp_count_filters() == filters_at_load;
}

/* The child shares nothing and has no exit signal, so it raises no SIGCHLD, and `wait` does not see
 * it. It runs no fork handler, and no code of a sanitizer's, whose locks may be taken.
 *
 * A core size of 0 would not keep a dump from a handler such as systemd-coredump. The dumpable flag
 * does. It belongs to the address space, which is why the child must have one of its own. */
READS_RACILY static long start_child(void (*calls)(void), bool uses_clone3)
{
    uint64_t no_arguments[8] = {0};
    long child = uses_clone3 ? syscall(SYS_clone3, no_arguments, sizeof no_arguments)
                             : syscall(SYS_clone, 0, 0, 0, 0, 0);
    if (child)
        return child;
    long result = syscall(SYS_prctl, PR_SET_DUMPABLE, 0, 0, 0, 0);
    if (result == 0)
        calls();
    return syscall(SYS_exit_group, result != 0);
}

static enum verdict await_verdict(long child)
{
    int status = 0;
    long ended = -1;
    while ((ended = syscall(SYS_wait4, child, &status, __WALL, NULL)) < 0 && errno == EINTR) {
    }
    if (ended == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGSYS)
        return KILLED;
    return ended == child && status == 0 ? SURVIVED : UNTRIED;
}

/* Or else the child would stay a zombie. No process has this id. */
static bool can_wait(void)
{
    return syscall(SYS_wait4, INT_MAX, NULL, __WALL | WNOHANG, NULL) < 0 && errno == ECHILD;
}

static enum verdict try_in_child(void (*calls)(void), enum risk risk)
{
    /* clone3 finds fault with an empty request, unless it is refused altogether. */
    bool uses_clone3 = LIBC_TRIES_CLONE3 && syscall(SYS_clone3, NULL, 0) < 0 && errno == EINVAL;
    if (!(uses_clone3 || (risk == IF_LIKELY_SAFE && is_inherited())) || !can_wait())
        return UNTRIED;
    long child = start_child(calls, uses_clone3);
    return child > 0 ? await_verdict(child) : UNTRIED;
}

enum verdict seccomp_try(void (*calls)(void), enum risk risk)
{
    if (!seccomp_filters(-1))
        return SURVIVED;
    int saved = errno;
    enum verdict verdict = is_under_valgrind ? UNTRIED : try_in_child(calls, risk);
    errno = saved;
    return verdict;
}
