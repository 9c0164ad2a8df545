#include "waits/direct.h"

#include "os/raw_calls.h"
#include "os/wait.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>

enum { MOST_ERRNO = 4095 };

UNINSTRUMENTED static long with_errno(long result)
{
    if (result >= 0 || result < -MOST_ERRNO)
        return result;
    errno = (int)-result;
    return -1;
}

static long raw_cancellable(long number, long a, long b, long c, long d, long e, long f)
{
    int type = 0;
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type); /* NOLINT(cert-pos47-c) */
    long result = raw_syscall(number, a, b, c, d, e, f);
    pthread_setcanceltype(type, &type);
    return result;
}

UNINSTRUMENTED long direct_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    return with_errno(raw_syscall(number, a, b, c, d, e, f));
}

long direct_cancellable(long number, long a, long b, long c, long d, long e, long f)
{
    return with_errno(raw_cancellable(number, a, b, c, d, e, f));
}

int direct_clock_nanosleep(clockid_t clock, int flags, const struct timespec *time,
                           struct timespec *left)
{
    if (clock == CLOCK_THREAD_CPUTIME_ID)
        return EINVAL;
    return (int)-raw_cancellable(SYS_clock_nanosleep, clock, flags, (long)time, (long)left, 0, 0);
}

int direct_nanosleep(const struct timespec *time, struct timespec *left)
{
    return (int)with_errno(-direct_clock_nanosleep(CLOCK_REALTIME, 0, time, left));
}

int direct_thrd_sleep(const struct timespec *time, struct timespec *left)
{
    int error = direct_clock_nanosleep(CLOCK_REALTIME, 0, time, left);
    if (!error)
        return 0;
    return error == EINTR ? -1 : -2;
}

int direct_usleep(unsigned microseconds)
{
    uint64_t duration = microseconds * MICROSECOND;
    struct timespec time = {(time_t)(duration / SECOND), (long)(duration % SECOND)};
    return direct_nanosleep(&time, NULL);
}

unsigned direct_sleep(unsigned seconds)
{
    struct timespec time = {.tv_sec = seconds};
    return direct_nanosleep(&time, &time) == 0 ? 0 : (unsigned)time.tv_sec;
}

int direct_pause(void)
{
    return direct_ppoll(NULL, 0, NULL, NULL);
}

/* raise uses tgkill, but POSIX has it show as kill. */
int direct_sigtimedwait(const sigset_t *set, siginfo_t *info, const struct timespec *timeout)
{
    int number = (int)direct_cancellable(SYS_rt_sigtimedwait, (long)set, (long)info, (long)timeout,
                                         sizeof(raw_mask), 0, 0);
    if (number > 0 && info && info->si_code == SI_TKILL)
        info->si_code = SI_USER;
    return number;
}

int direct_sigwaitinfo(const sigset_t *set, siginfo_t *info)
{
    return direct_sigtimedwait(set, info, NULL);
}

int direct_sigwait(const sigset_t *set, int *number)
{
    long result = -EINTR;
    while (result == -EINTR)
        result = raw_cancellable(SYS_rt_sigtimedwait, (long)set, 0, 0, sizeof(raw_mask), 0, 0);
    if (result < 0)
        return (int)-result;
    *number = (int)result;
    return 0;
}

/* The kernel writes the time that is left to the timeout of these two. */
int direct_ppoll(struct pollfd *files, nfds_t count, const struct timespec *timeout,
                 const sigset_t *mask)
{
    struct timespec left = timeout ? *timeout : (struct timespec){0};
    return (int)direct_cancellable(SYS_ppoll, (long)files, (long)count, timeout ? (long)&left : 0,
                                   (long)mask, sizeof(raw_mask), 0);
}

int direct_pselect(int count, fd_set *reads, fd_set *writes, fd_set *errors,
                   const struct timespec *timeout, const sigset_t *mask)
{
    struct timespec left = timeout ? *timeout : (struct timespec){0};
    const uintptr_t sized_mask[] = {(uintptr_t)mask, sizeof(raw_mask)};
    return (int)direct_cancellable(SYS_pselect6, count, (long)reads, (long)writes, (long)errors,
                                   timeout ? (long)&left : 0, (long)sized_mask);
}

/* A sem_t since glibc 2.21. Processes share these, so the layout cannot change lightly. sem_post
 * adds to the value, and wakes its futex if there are waiters. */
struct __attribute__((may_alias)) semaphore {
    uint64_t value_and_waiters;
    int is_shared;
};

#define ONE_WAITER (UINT64_C(1) << 32)

static void stop_waiting(struct semaphore *const *semaphore)
{
    fetch_sub(&(*semaphore)->value_and_waiters, ONE_WAITER);
}

static bool take_one(struct semaphore *semaphore)
{
    uint64_t word = load_ordered(&semaphore->value_and_waiters);
    while (word % ONE_WAITER) {
        if (compare_and_swap(&semaphore->value_and_waiters, &word, word - 1))
            return true;
    }
    return false;
}

static long await_one(struct semaphore *semaphore, clockid_t clock, const struct timespec *deadline)
{
    __attribute__((cleanup(stop_waiting))) struct semaphore *waiting = semaphore;
    fetch_add(&waiting->value_and_waiters, ONE_WAITER);
    int operation = FUTEX_WAIT_BITSET | (semaphore->is_shared ? 0 : FUTEX_PRIVATE_FLAG) |
                    (clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0);
    while (!take_one(semaphore)) {
        long result = deadline->tv_sec < 0
                          ? -ETIMEDOUT
                          : raw_cancellable(SYS_futex, (long)semaphore, operation, 0,
                                            (long)deadline, 0, FUTEX_BITSET_MATCH_ANY);
        if (result < 0 && result != -EAGAIN)
            return result;
    }
    return 0;
}

int direct_sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline)
{
    if ((clock != CLOCK_REALTIME && clock != CLOCK_MONOTONIC) ||
        (uint64_t)deadline->tv_nsec >= SECOND)
        return (int)with_errno(-EINVAL);
    pthread_testcancel();
    struct semaphore *inside = (struct semaphore *)semaphore;
    return take_one(inside) ? 0 : (int)with_errno(await_one(inside, clock, deadline));
}

int direct_sem_timedwait(sem_t *semaphore, const struct timespec *deadline)
{
    return direct_sem_clockwait(semaphore, CLOCK_REALTIME, deadline);
}
