#include "descriptor.h"

#include "assists/module.h"
#include "assists/permission.h"
#include "memory/layout.h"
#include "os/files.h"
#include "os/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FLAGS (O_CLOEXEC | O_NONBLOCK)
#define CURE_FOR_NONE                                                                              \
    "It needs Linux 5.14 with CONFIG_USERFAULTFD, and a seccomp profile that allows it."
#define CURE_FOR_NO_HOLDS "Merging needs Linux 5.19, or 6.10 on aarch64, or the kgc module."
#define CURE_FOR_USER_ONLY                                                                         \
    "Give this user access to /dev/userfaultfd, or set vm.unprivileged_userfaultfd=1."

PER_HEAP static int descriptor = -1;
PER_HEAP static enum guard_reach reach;
PER_HEAP static uint64_t granted; /* features */
PER_HEAP static uint64_t had_no_fault_at;

int userfault_create(int flags)
{
    return (int)os_file_call(SYS_userfaultfd, flags, 0, 0, 0);
}

int userfault_create_through_device(int flags)
{
    int device = os_open_file("/dev/userfaultfd", O_RDWR);
    int opened = device < 0 ? -1 : os_ioctl(device, NEW_USERFAULTFD, (void *)(intptr_t)flags);
    os_close_file(device);
    return opened;
}

READS_RACILY void userfault_trial_calls(void)
{
    syscall(SYS_userfaultfd, FLAGS);
    syscall(SYS_userfaultfd, FLAGS | USER_FAULTS_ONLY);
}

/* A kernel that was built without a feature may say yes, and leave it out of its answer. */
static uint64_t ask_for(int file, uint64_t features)
{
    struct uffdio_api api = {UFFD_API, features, 0};
    if (os_ioctl(file, UFFDIO_API, &api) != 0)
        return 0;
    errno = EINVAL;
    return api.features & features;
}

bool userfault_ask_for(int file, uint64_t features)
{
    return ask_for(file, features) == features;
}

/* Relocation needs the one and merging the other. The kernel refuses a whole request for any part
 * that it does not know. */
static uint64_t negotiate(void)
{
    static const uint64_t requests[] = {FEATURE_MINOR_SHMEM | FEATURE_WP_SHMEM, FEATURE_MINOR_SHMEM,
                                        FEATURE_WP_SHMEM};
    uint64_t features = ask_for(descriptor, requests[0]);
    for (size_t i = 1; !features && errno == EINVAL && i < COUNT_OF(requests); i++)
        features = ask_for(descriptor, requests[i]);
    return features;
}

static void give_up(const char *step)
{
    assist_note(USERFAULTFD, false, CURE_FOR_NONE, "%s failed: %s", step, strerror(errno));
    guards_close();
}

static const char *name_uses(bool relocates, bool merges)
{
    if (relocates)
        return merges ? "relocates and merges" : "relocates";
    return merges ? "merges" : "is idle with these options, but could hold";
}

static void note_uses(enum assist_mode wanted)
{
    bool relocates = granted & FEATURE_MINOR_SHMEM;
    bool merges = granted & FEATURE_WP_SHMEM;
    struct page_uses allowed = assists_page_uses();
    const char *uses = name_uses(relocates && allowed.relocates, merges && allowed.merges);
    const char *lack = !merges     ? ", but cannot write-protect shared memory to merge them"
                       : relocates ? ""
                                   : ", but has no minor faults to relocate them with";
    if (reach == GUARDS_EVERYTHING)
        assist_note(USERFAULTFD, true,
                    !merges     ? CURE_FOR_NO_HOLDS
                    : relocates ? ""
                                : CURE_FOR_NONE,
                    "%s the pages of any object%s", uses, lack);
    else
        assist_note(USERFAULTFD, true,
                    wanted == ASSIST_USER_ONLY ? "Remove userfaultfd=user_only."
                                               : CURE_FOR_USER_ONLY,
                    "it serves user-mode faults only, so it %s only arrays of references", uses);
}

void guards_open(void)
{
    enum assist_mode wanted = assist_mode(USERFAULTFD);
    if (wanted == ASSIST_OFF)
        return;
    if (wanted != ASSIST_USER_ONLY)
        descriptor = userfault_create_through_device(FLAGS);
    if (descriptor < 0 && !assist_may_call(USERFAULTFD, userfault_trial_calls))
        return;
    if (descriptor < 0 && wanted != ASSIST_USER_ONLY)
        descriptor = userfault_create(FLAGS);
    reach = descriptor < 0 ? GUARDS_USER_CODE : GUARDS_EVERYTHING;
    if (descriptor < 0)
        descriptor = userfault_create(FLAGS | USER_FAULTS_ONLY);

    if (descriptor < 0)
        give_up("the userfaultfd system call");
    else if (!(granted = negotiate()))
        give_up("asking for minor faults or write-protection on shared memory");
    else
        note_uses(wanted);
}

void guards_close(void)
{
    os_close_file(descriptor);
    descriptor = -1;
    store_relaxed(&granted, 0);
}

/* The module's view cannot be guarded. */
enum guard_reach guard_reach(void)
{
    return (load_relaxed(&granted) & FEATURE_MINOR_SHMEM) && !module_has(MAIN_ARENA)
               ? reach
               : GUARDS_NOTHING;
}

enum guard_reach hold_reach(void)
{
    return granted & FEATURE_WP_SHMEM ? reach : GUARDS_NOTHING;
}

bool userfault_call(unsigned long request, void *argument)
{
    return descriptor >= 0 && os_ioctl(descriptor, request, argument) == 0;
}

bool guard_next_fault(struct fault *fault)
{
    if (descriptor < 0)
        return false;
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
