/* The linker sends the runtime's calls here. tests/tests.mk gives it a --wrap for each line that
 * starts with WRAP. */
#include "faults.h"

#include <fcntl.h>
#include <kgc/ioctl.h>
#include <liburing.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define WRAP(name, type, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

/* The system-call ABI passes every argument as a word, so the variadic calls are declared so. */

WRAP(open, int, const char *path, int flags, mode_t mode)
{
    if (strncmp(path, "/dev/", 5) == 0 && should_fail(OPEN, strcmp(path, KGC_IOC_DEVICE) == 0))
        return -1;
    /* Without the device, the system call is the only way. */
    if (ledger && ledger->fault.call == USERFAULTFD && strcmp(path, "/dev/userfaultfd") == 0) {
        errno = ENOENT;
        return -1;
    }
    return __real_open(path, flags, mode);
}

WRAP(ioctl, int, int file, unsigned long request, void *argument)
{
    enum call call = _IOC_TYPE(request) == KGC_IOC_TYPE ? MODULE_IOCTL : USERFAULT_IOCTL;
    return should_fail(call, _IOC_NR(request)) ? -1 : __real_ioctl(file, request, argument);
}

static bool is_userfaultfd(int file)
{
    char path[32];
    char target[32] = "";
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    return readlink(path, target, sizeof target - 1) > 0 && strstr(target, "[userfaultfd]");
}

WRAP(read, ssize_t, int file, void *bytes, size_t size)
{
    bool counts = ledger && ledger->fault.call == READ && is_userfaultfd(file);
    return counts && should_fail(READ, 0) ? -1 : __real_read(file, bytes, size);
}

WRAP(mmap, void *, void *start, size_t size, int protection, int flags, int file, off_t offset)
{
    if (should_fail(file >= 0 ? MAP_FILE_PAGES : MAP_ANONYMOUS_PAGES, 0))
        return MAP_FAILED;
    return __real_mmap(start, size, protection, flags, file, offset);
}

WRAP(madvise, int, void *start, size_t size, int advice)
{
    return should_fail(MADVISE, (unsigned)advice) ? -1 : __real_madvise(start, size, advice);
}

WRAP(syscall, long, long number, long a, long b, long c, long d, long e, long f)
{
    if ((number == SYS_userfaultfd && should_fail(USERFAULTFD, 0)) ||
        (number == SYS_mmap && should_fail(MAP_FILE_PAGES, 0)) ||
        (number == SYS_fallocate && should_fail(b & FALLOC_FL_PUNCH_HOLE ? PUNCH : ALLOCATE, 0)))
        return -1;
    return __real_syscall(number, a, b, c, d, e, f);
}

/* liburing makes its system calls inline, so its functions stand for them. */

WRAP(io_uring_queue_init, int, unsigned entries, struct io_uring *ring, unsigned flags)
{
    return should_fail(RING_SETUP, 0) ? -errno : __real_io_uring_queue_init(entries, ring, flags);
}

/* Spoils chosen entries, so that the kernel completes them with an error. */
static void spoil_operations(struct io_uring *ring)
{
    for (unsigned i = ring->sq.sqe_head; i != ring->sq.sqe_tail; i++) {
        struct io_uring_sqe *entry = &ring->sq.sqes[i & *ring->sq.kring_mask];
        if (!should_fail(RING_OPERATION, entry->opcode))
            continue;
        if (entry->opcode == IORING_OP_MADVISE)
            entry->fadvise_advice = UINT16_MAX;
        else
            entry->fd = -1;
    }
}

WRAP(io_uring_submit_and_wait, int, struct io_uring *ring, unsigned count)
{
    spoil_operations(ring);
    return should_fail(RING_ENTER, 0) ? -errno : __real_io_uring_submit_and_wait(ring, count);
}
