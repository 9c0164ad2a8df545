/* The C library's waiting calls, for static programs, where a stand-in displaces libc's own. */
#ifndef KGC_WAITS_DIRECT_H
#define KGC_WAITS_DIRECT_H

#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/select.h>
#include <time.h>

/* As syscall, and the same as a cancellation point. */
long direct_syscall(long number, long a, long b, long c, long d, long e, long f);
long direct_cancellable(long number, long a, long b, long c, long d, long e, long f);

int direct_clock_nanosleep(clockid_t clock, int flags, const struct timespec *time,
                           struct timespec *left);
int direct_nanosleep(const struct timespec *time, struct timespec *left);
int direct_thrd_sleep(const struct timespec *time, struct timespec *left);
int direct_usleep(unsigned microseconds);
unsigned direct_sleep(unsigned seconds);

int direct_pause(void);
int direct_sigtimedwait(const sigset_t *set, siginfo_t *info, const struct timespec *timeout);
int direct_sigwaitinfo(const sigset_t *set, siginfo_t *info);
int direct_sigwait(const sigset_t *set, int *number);

int direct_ppoll(struct pollfd *files, nfds_t count, const struct timespec *timeout,
                 const sigset_t *mask);
int direct_pselect(int count, fd_set *reads, fd_set *writes, fd_set *errors,
                   const struct timespec *timeout, const sigset_t *mask);

int direct_sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline);
int direct_sem_timedwait(sem_t *semaphore, const struct timespec *deadline);

#endif
