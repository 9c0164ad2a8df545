/* Debian has liburing for aarch64 only on a system of that architecture, and qemu-user has no
 * io_uring. So this refuses a ring, as liburing would there, and the rest cannot be reached. */
#include <errno.h>
#include <stdlib.h>

#define UNREACHABLE(name)                                                                          \
    void name(void);                                                                               \
    void name(void)                                                                                \
    {                                                                                              \
        abort();                                                                                   \
    }

int io_uring_queue_init(void);
int io_uring_queue_init(void)
{
    return -ENOSYS;
}

UNREACHABLE(io_uring_queue_exit)
UNREACHABLE(io_uring_register_buffers)
UNREACHABLE(io_uring_register_iowq_aff)
UNREACHABLE(io_uring_register_iowq_max_workers)
UNREACHABLE(io_uring_register_probe)
UNREACHABLE(io_uring_ring_dontfork)
UNREACHABLE(io_uring_submit_and_wait)
UNREACHABLE(io_uring_unregister_buffers)
