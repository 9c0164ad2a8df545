/* The waits that a program makes with syscall(), as libaio and many locks do. It is also the
 * only way in which libc offers seccomp. */
#include "os/seccomp.h"
#include "waits/direct.h"
#include "waits/wait.h"

#include <linux/futex.h>
#include <sys/syscall.h>

/* Those that older headers lack have one number on every architecture. */
enum { IO_URING_ENTER = 426, EPOLL_PWAIT2 = 441, FUTEX_WAIT_VECTOR = 449, FUTEX_WAIT_2 = 455 };

UNINSTRUMENTED static bool may_wait(long number, long operation)
{
    switch (number) {
    case SYS_futex:
        operation &= FUTEX_CMD_MASK & INT32_MAX;
        return operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET;
#ifdef SYS_poll
    case SYS_poll:
    case SYS_select:
    case SYS_pause:
    case SYS_epoll_wait:
#endif
    case SYS_nanosleep:
    case SYS_clock_nanosleep:
    case SYS_rt_sigsuspend:
    case SYS_rt_sigtimedwait:
    case SYS_ppoll:
    case SYS_pselect6:
    case SYS_epoll_pwait:
    case SYS_accept:
    case SYS_accept4:
    case SYS_connect:
    case SYS_recvfrom:
    case SYS_recvmsg:
    case SYS_recvmmsg:
    case SYS_sendto:
    case SYS_sendmsg:
    case SYS_sendmmsg:
    case SYS_read:
    case SYS_readv:
    case SYS_preadv2:
    case SYS_write:
    case SYS_writev:
    case SYS_pwritev2:
    case SYS_sendfile:
    case SYS_splice:
    case SYS_getrandom:
    case SYS_msgrcv:
    case SYS_msgsnd:
    case SYS_semop:
    case SYS_semtimedop:
    case SYS_io_getevents:
    case SYS_io_pgetevents:
    case IO_URING_ENTER:
    case EPOLL_PWAIT2:
    case FUTEX_WAIT_VECTOR:
    case FUTEX_WAIT_2:
        return true;
    default:
        return false;
    }
}

static NOINLINE long wait_in_syscall(waiting_function *next, SIX_WORDS, long g)
{
    return call_waiting(&(struct call){next, {a, b, c, d, e, f, g}});
}

static NOINLINE long change_filters(waiting_function *next, SIX_WORDS, long g)
{
    seccomp_change_begin();
    long result = next(a, b, c, d, e, f, g);
    seccomp_change_end();
    return result;
}

/* A sanitizer or an allocator may call it while starting, when neither instrumentation nor dlsym
 * works yet. */
UNINSTRUMENTED STAND_IN(long, syscall, (SIX_WORDS, long g), direct_syscall)
{
    waiting_function *next = (waiting_function *)*(any_function *volatile *)&record_of_syscall.next;
    next = next ? next : direct_syscall;
    if (unlikely(a == SYS_seccomp))
        return change_filters(next, a, b, c, d, e, f, g);
    return may_wait(a, c) ? wait_in_syscall(next, a, b, c, d, e, f, g) : next(a, b, c, d, e, f, g);
}
