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

static bool open_fails(const char *path)
{
    if (strncmp(path, "/dev/", 5) == 0 && should_fail(OPEN, strcmp(path, KGC_IOC_DEVICE) == 0))
        return true;
    /* Without the device, the system call is the only way. */
    if (ledger && ledger->fault.call == USERFAULTFD && strcmp(path, "/dev/userfaultfd") == 0) {
        errno = ENOENT;
        return true;
    }
    return false;
}

WRAP(ioctl, int, int file, unsigned long request, void *argument)
{
    enum call call = _IOC_TYPE(request) == KGC_IOC_TYPE ? MODULE_IOCTL : USERFAULT_IOCTL;
    return should_fail(call, _IOC_NR(request)) ? -1 : __real_ioctl(file, request, argument);
}

static bool is_userfaultfd(int file)
{
    char path[48];
    char target[32] = "";
    snprintf(path, sizeof path, "/proc/thread-self/fd/%d", file);
    return readlink(path, target, sizeof target - 1) > 0 && strstr(target, "[userfaultfd]");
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

/* Its first three arguments tell the kinds of a call apart. */
static bool system_call_fails(long number, long a, long b, long c)
{
    switch (number) {
    case SYS_openat:
        return open_fails((const char *)b);
    case SYS_read:
        return ledger && ledger->fault.call == READ && is_userfaultfd((int)a) &&
               should_fail(READ, 0);
    case SYS_userfaultfd:
        return should_fail(USERFAULTFD, 0);
    case SYS_mmap:
    case SYS_mremap:
        return should_fail(MAP_FILE_PAGES, 0);
    case SYS_madvise:
        return should_fail(c == MADV_REMOVE ? PUNCH : ALLOCATE, 0);
    case SYS_fallocate:
        return should_fail(b & FALLOC_FL_PUNCH_HOLE ? PUNCH : ALLOCATE, 0);
    default:
        return false;
    }
}

WRAP(syscall, long, long number, long a, long b, long c, long d, long e, long f)
{
    return system_call_fails(number, a, b, c) ? -1 : __real_syscall(number, a, b, c, d, e, f);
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
        if (should_fail(RING_OPERATION, entry->fadvise_advice))
            entry->fadvise_advice = UINT16_MAX;
    }
}

WRAP(io_uring_submit_and_wait, int, struct io_uring *ring, unsigned count)
{
    spoil_operations(ring);
    return should_fail(RING_ENTER, 0) ? -errno : __real_io_uring_submit_and_wait(ring, count);
}
