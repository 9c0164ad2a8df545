#include "os/scheduling.h"

#include "os/seccomp.h"

#include <errno.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Each thread asks, so the last verdict is kept, with the number of filters that it was for. It is
 * one word, and orders nothing. */
struct last_trial {
    _Alignas(8) int filters;
    enum verdict verdict;
};

static bool may_make(void (*call)(void), struct last_trial *trial, bool insists)
{
    struct last_trial now = {seccomp_count_filters(), SURVIVED};
    struct last_trial last;
    __atomic_load(trial, &last, __ATOMIC_RELAXED);
    if (now.filters)
        now.verdict = now.filters == last.filters && last.verdict != UNTRIED
                          ? last.verdict
                          : seccomp_try(call, IF_LIKELY_SAFE);
    __atomic_store(trial, &now, __ATOMIC_RELAXED);
    return now.verdict == SURVIVED || (now.verdict == UNTRIED && insists);
}

READS_RACILY static void try_cpus(void)
{
    syscall(SYS_sched_setaffinity, 0, sizeof(cpu_set_t), NULL);
}

int os_set_cpus(const cpu_set_t *cpus, bool insists)
{
    PER_HEAP static struct last_trial trial;
    if (!may_make(try_cpus, &trial, insists))
        return FILTER_WOULD_KILL;
    return sched_setaffinity(0, sizeof *cpus, cpus) == 0 ? 0 : errno;
}

READS_RACILY static void try_nice(void)
{
    syscall(SYS_setpriority, PRIO_PROCESS, 0, 0);
}

/* To Linux, "this process" is the calling thread. */
int os_set_nice(int nice, bool insists)
{
    PER_HEAP static struct last_trial trial;
    if (!may_make(try_nice, &trial, insists))
        return FILTER_WOULD_KILL;
    return setpriority(PRIO_PROCESS, 0, nice) == 0 ? 0 : errno;
}

READS_RACILY static void try_policy(void)
{
    syscall(SYS_sched_setscheduler, 0, SCHED_OTHER, NULL);
}

int os_set_policy(int policy, const struct sched_param *priority)
{
    PER_HEAP static struct last_trial trial;
    if (!may_make(try_policy, &trial, false))
        return FILTER_WOULD_KILL;
    return sched_setscheduler(0, policy, priority) == 0 ? 0 : errno;
}
