#include "descriptor.h"

#include "assists/assist.h"
#include "os/files.h"
#include "os/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>

#define FEATURES (UFFD_FEATURE_MINOR_SHMEM | UFFD_FEATURE_WP_HUGETLBFS_SHMEM)
#define FLAGS (O_CLOEXEC | O_NONBLOCK)
#define CURE_FOR_NONE                                                                              \
    "It needs Linux 5.19 with CONFIG_USERFAULTFD, and a seccomp profile that allows it."
#define CURE_FOR_USER_ONLY                                                                         \
    "Give this user access to /dev/userfaultfd, or set vm.unprivileged_userfaultfd=1."

PER_HEAP static int descriptor = -1;
PER_HEAP static enum guard_reach reach;
PER_HEAP static uint64_t had_no_fault_at;

int userfault_create(int flags)
{
    return (int)os_file_call(SYS_userfaultfd, flags, 0, 0, 0);
}

static int open_through_device(void)
{
    int device = os_open_file("/dev/userfaultfd", O_RDWR);
    int opened = device < 0 ? -1 : os_ioctl(device, USERFAULTFD_IOC_NEW, (void *)FLAGS);
    os_close_file(device);
    return opened;
}

static void give_up(const char *step)
{
    assist_note(USERFAULTFD, false, CURE_FOR_NONE, "%s failed: %s", step, strerror(errno));
    guards_close();
}

void guards_open(void)
{
    enum wish wish = assist_wish(USERFAULTFD);
    if (wish == WISH_OFF)
        return;
    if (wish != WISH_USER_ONLY && (descriptor = open_through_device()) < 0)
        descriptor = userfault_create(FLAGS);
    reach = descriptor < 0 ? GUARDS_USER_CODE : GUARDS_EVERYTHING;
    if (descriptor < 0)
        descriptor = userfault_create(FLAGS | UFFD_USER_MODE_ONLY);

    if (descriptor < 0)
        give_up("the userfaultfd system call");
    else if (!userfault_call(UFFDIO_API, &(struct uffdio_api){UFFD_API, FEATURES, 0}))
        give_up("asking for minor faults and write-protection on shared memory");
    else if (reach == GUARDS_EVERYTHING)
        assist_note(USERFAULTFD, true, "", "relocates and merges the pages of any object");
    else
        assist_note(USERFAULTFD, true,
                    wish == WISH_USER_ONLY ? "Remove userfaultfd=user_only." : CURE_FOR_USER_ONLY,
                    "it serves user-mode faults only, so it relocates and merges only arrays of "
                    "references");
}

void guards_close(void)
{
    os_close_file(descriptor);
    descriptor = -1;
    reach = GUARDS_NOTHING;
}

enum guard_reach guard_reach(void)
{
    return reach;
}

bool userfault_call(unsigned long request, void *argument)
{
    return descriptor >= 0 && os_ioctl(descriptor, request, argument) == 0;
}

bool guard_next_fault(struct fault *fault)
{
    uint64_t asked_at = now_ns();
    struct uffd_msg message;
    if (os_file_call(SYS_read, descriptor, (long)&message, sizeof message, 0) != sizeof message) {
        if (errno == EAGAIN)
            had_no_fault_at = asked_at;
        return false;
    }
    *fault = (struct fault){message.arg.pagefault.address, had_no_fault_at};
    return message.event == UFFD_EVENT_PAGEFAULT;
}

bool userfault_register(uintptr_t start, size_t size, uint64_t mode)
{
    had_no_fault_at = now_ns();
    return userfault_call(UFFDIO_REGISTER, &(struct uffdio_register){{start, size}, mode, 0});
}

void userfault_unregister(uintptr_t start, size_t size)
{
    struct uffdio_range range = {start, size};
    if (descriptor >= 0 &&
        !(userfault_call(UFFDIO_UNREGISTER, &range) && userfault_call(UFFDIO_WAKE, &range)))
        give_up("UFFDIO_UNREGISTER or UFFDIO_WAKE");
}
