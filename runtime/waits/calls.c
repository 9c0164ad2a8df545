/* The C library's calls that a signal would harm, even with SA_RESTART: they fail with EINTR, give
 * a short count, or start their timeout again. */
#include "os/raw_calls.h"
#include "waits/direct.h"
#include "waits/wait.h"

#include <sys/syscall.h>

/* One whose direct form is a cancellable system call with these six arguments. */
#define SYSTEM_WAIT(name, number, ...)                                                             \
    static long direct_##name(SIX_WORDS)                                                           \
    {                                                                                              \
        (void)d, (void)e, (void)f;                                                                 \
        (void)b, (void)c;                                                                          \
        return direct_cancellable(SYS_##number, __VA_ARGS__);                                      \
    }                                                                                              \
    WAIT(name, direct_##name)
#define PLAIN_SYSTEM_WAIT(name) SYSTEM_WAIT(name, name, a, b, c, d, e, f)

/* libc has these under a second name. */
int __poll(struct pollfd *files, nfds_t count, int timeout);
int __select(int count, fd_set *reads, fd_set *writes, fd_set *errors, struct timeval *timeout);

WAIT(sleep, direct_sleep)
WAIT(usleep, direct_usleep)
WAIT(nanosleep, direct_nanosleep)
WAIT(clock_nanosleep, direct_clock_nanosleep)
WAIT(thrd_sleep, direct_thrd_sleep)

WAIT(pause, direct_pause)
WAIT(sigwait, direct_sigwait)
WAIT(sigwaitinfo, direct_sigwaitinfo)
WAIT(sigtimedwait, direct_sigtimedwait)
SYSTEM_WAIT(sigsuspend, rt_sigsuspend, a, sizeof(raw_mask), 0, 0, 0, 0)

#ifndef SYS_epoll_pwait2
#define SYS_epoll_pwait2 441
#endif

WAIT(poll, __poll)
WAIT(ppoll, direct_ppoll)
WAIT(select, __select)
WAIT(pselect, direct_pselect)
SYSTEM_WAIT(epoll_wait, epoll_pwait, a, b, c, d, 0, sizeof(raw_mask))
SYSTEM_WAIT(epoll_pwait, epoll_pwait, a, b, c, d, e, sizeof(raw_mask))
SYSTEM_WAIT(epoll_pwait2, epoll_pwait2, a, b, c, d, e, sizeof(raw_mask))

PLAIN_SYSTEM_WAIT(accept)
PLAIN_SYSTEM_WAIT(accept4)
PLAIN_SYSTEM_WAIT(connect)
SYSTEM_WAIT(recv, recvfrom, a, b, c, d, 0, 0)
PLAIN_SYSTEM_WAIT(recvfrom)
PLAIN_SYSTEM_WAIT(recvmsg)
PLAIN_SYSTEM_WAIT(recvmmsg)
SYSTEM_WAIT(send, sendto, a, b, c, d, 0, 0)
PLAIN_SYSTEM_WAIT(sendto)
PLAIN_SYSTEM_WAIT(sendmsg)
PLAIN_SYSTEM_WAIT(sendmmsg)

PLAIN_SYSTEM_WAIT(read)
PLAIN_SYSTEM_WAIT(readv)
PLAIN_SYSTEM_WAIT(write)
PLAIN_SYSTEM_WAIT(writev)
/* The kernel takes the offset as two words, of which the first holds it all. */
SYSTEM_WAIT(preadv2, preadv2, a, b, c, d, 0, e)
SYSTEM_WAIT(pwritev2, pwritev2, a, b, c, d, 0, e)
WAIT(preadv64v2, direct_preadv2)
WAIT(pwritev64v2, direct_pwritev2)
PLAIN_SYSTEM_WAIT(close) /* of a socket that lingers */
PLAIN_SYSTEM_WAIT(splice)
PLAIN_SYSTEM_WAIT(getrandom)

PLAIN_SYSTEM_WAIT(msgrcv)
PLAIN_SYSTEM_WAIT(msgsnd)
WAIT(sem_timedwait, direct_sem_timedwait)
WAIT(sem_clockwait, direct_sem_clockwait)

/* These are not cancellation points. */
static long direct_sendfile(long to, long from, long offset, long size)
{
    return direct_syscall(SYS_sendfile, to, from, offset, size, 0, 0);
}

static long direct_semtimedop(long set, long operations, long count, long timeout)
{
    return direct_syscall(SYS_semtimedop, set, operations, count, timeout, 0, 0);
}

static long direct_semop(long set, long operations, long count)
{
    return direct_semtimedop(set, operations, count, 0);
}

WAIT(sendfile, direct_sendfile)
WAIT(sendfile64, direct_sendfile)
WAIT(semop, direct_semop)
WAIT(semtimedop, direct_semtimedop)

/* What _FORTIFY_SOURCE calls. The last argument but for recv's flags is the size of the buffer. */
_Noreturn void __chk_fail(void);

static void require_room(long wanted, size_t room)
{
    if ((size_t)wanted > room)
        __chk_fail();
}

static long direct_poll_chk(struct pollfd *files, long count, int timeout, size_t room)
{
    require_room(count, room / sizeof *files);
    return __poll(files, (nfds_t)count, timeout);
}

static long direct_ppoll_chk(struct pollfd *files, long count, const struct timespec *timeout,
                             const sigset_t *mask, size_t room)
{
    require_room(count, room / sizeof *files);
    return direct_ppoll(files, (nfds_t)count, timeout, mask);
}

static long direct_read_chk(long file, long buffer, long size, size_t room)
{
    require_room(size, room);
    return direct_read(file, buffer, size, 0, 0, 0);
}

static long direct_recvfrom_chk(long file, long buffer, long size, long room, long flags, long from,
                                long from_size)
{
    require_room(size, (size_t)room);
    return direct_recvfrom(file, buffer, size, flags, from, from_size);
}

static long direct_recv_chk(long file, long buffer, long size, long room, long flags)
{
    return direct_recvfrom_chk(file, buffer, size, room, flags, 0, 0);
}

WAIT(__poll_chk, direct_poll_chk)
WAIT(__ppoll_chk, direct_ppoll_chk)
WAIT(__read_chk, direct_read_chk)
WAIT(__recv_chk, direct_recv_chk)

STAND_IN(long, __recvfrom_chk, (SIX_WORDS, long g), direct_recvfrom_chk)
{
    return call_waiting(CALL_OF(__recvfrom_chk, g));
}

/* Before glibc 2.34 it is in librt, which a program that does not call it need not link. */
#if __GLIBC_PREREQ(2, 34)
int aio_suspend64(const void *requests, int count, const struct timespec *timeout);
#else
__attribute__((weak)) int aio_suspend64(const void *requests, int count,
                                        const struct timespec *timeout);
#endif
WAIT(aio_suspend, aio_suspend64)
