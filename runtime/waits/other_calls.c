/* The waits that only dynamic programs get stand-ins for. */
#include "waits/wait.h"

/* A signal harms these only on unusual files, such as a terminal. */
UNEXPORTED_WAIT(ioctl)
UNEXPORTED_WAIT(tcdrain)
UNEXPORTED_WAIT(copy_file_range)
UNEXPORTED_WAIT(fallocate)
UNEXPORTED_WAIT(fallocate64)
UNEXPORTED_WAIT(posix_fallocate)
UNEXPORTED_WAIT(posix_fallocate64)
UNEXPORTED_WAIT(aio_suspend64)

/* liburing makes its system calls itself. */
UNEXPORTED_WAIT(__io_uring_get_cqe)
UNEXPORTED_WAIT(io_uring_enter)
UNEXPORTED_WAIT(io_uring_enter2)
UNEXPORTED_WAIT(io_uring_submit_and_wait)
UNEXPORTED_WAIT(io_uring_submit_and_wait_timeout)
UNEXPORTED_WAIT(io_uring_submit_and_wait_min_timeout)
UNEXPORTED_WAIT(io_uring_wait_cqe_timeout)
UNEXPORTED_WAIT(io_uring_wait_cqes)
UNEXPORTED_WAIT(io_uring_wait_cqes_min_timeout)

/* A signal does these no harm, but each cycle would have to wake their threads and wait for them.
 */
UNEXPORTED_WAIT(pthread_cond_wait)
UNEXPORTED_WAIT(pthread_cond_timedwait)
UNEXPORTED_WAIT(pthread_cond_clockwait)
UNEXPORTED_WAIT(pthread_barrier_wait)
UNEXPORTED_WAIT(pthread_join)
UNEXPORTED_WAIT(cnd_wait)
UNEXPORTED_WAIT(cnd_timedwait)
UNEXPORTED_WAIT(sem_wait)
UNEXPORTED_WAIT(waitpid)

/* A signal that is still pending would end the new program. Linux drops kgc's, but gVisor may
 * not. */
#define EXEC(name)                                                                                 \
    UNEXPORTED_STAND_IN(long, name, (SIX_WORDS))                                                   \
    {                                                                                              \
        return call_unsignalled(CALL_OF(name, 0));                                                 \
    }
EXEC(execv)
EXEC(execve)
EXEC(execveat)
EXEC(execvp)
EXEC(execvpe)
EXEC(fexecve)
