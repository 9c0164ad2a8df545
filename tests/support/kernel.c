#include "support/kernel.h"

#include <fcntl.h>
#include <grp.h>
#include <kgc/ioctl.h>
#include <linux/filter.h>
#include <linux/io_uring.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool was_opened(long file)
{
    return file >= 0 && close((int)file) == 0;
}

static bool can_guard_shared_memory(long file)
{
    struct uffdio_api api = {
        .api = UFFD_API, .features = UFFD_FEATURE_MINOR_SHMEM | UFFD_FEATURE_WP_HUGETLBFS_SHMEM};
    bool agrees = file >= 0 && ioctl((int)file, UFFDIO_API, &api) == 0;
    return was_opened(file) && agrees;
}

bool kernel_gives_user_faults(void)
{
    return can_guard_shared_memory(syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY)) ||
           kernel_gives_kernel_faults();
}

bool kernel_gives_kernel_faults(void)
{
    int device = open("/dev/userfaultfd", O_RDWR);
    bool gives = device >= 0 && can_guard_shared_memory(ioctl(device, USERFAULTFD_IOC_NEW, 0));
    return (was_opened(device) && gives) || can_guard_shared_memory(syscall(SYS_userfaultfd, 0));
}

bool kernel_gives_module(void)
{
    return was_opened(open(KGC_IOC_DEVICE, O_RDWR));
}

bool kernel_gives_io_uring(void)
{
    return was_opened(syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0}));
}

kgc_assist assist_named(const char *name)
{
    for (size_t i = 0;; i++) {
        kgc_assist assist;
        REQUIRE(kgc_get_assist(i, &assist, sizeof assist) == 0, "No assist is named %s", name);
        if (strcmp(assist.name, name) == 0)
            return assist;
    }
}

bool uses_assist(const char *name)
{
    return assist_named(name).in_use;
}

kgc_backing backing_now(void)
{
    kgc_backing backing;
    REQUIRE(kgc_get_backing(&backing, sizeof backing) == 0, "%s", kgc_last_error());
    return backing;
}

void require_backing(const char *name, const char *words)
{
    kgc_backing backing = backing_now();
    REQUIRE(strcmp(backing.name, name) == 0 && strstr(backing.reason, words), "%s: %s",
            backing.name, backing.reason);
}

void need_assist(const char *name)
{
    kgc_assist assist = assist_named(name);
    if (!assist.in_use)
        cr_skip_test("%s: %s", name, assist.detail);
}

void need_user_faults(void)
{
    if (!kernel_gives_user_faults())
        cr_skip_test("the kernel gives this process no userfaultfd for shared memory");
}

void need_kernel_faults(void)
{
    if (!kernel_gives_kernel_faults())
        cr_skip_test("the kernel gives this process no userfaultfd that serves system calls");
}

void need_merging(void)
{
    if (!kernel_gives_module())
        need_kernel_faults();
}

/* Refuses the calls in which one argument, under `mask`, is `value`. */
static void add_filter(unsigned flags, int number, uint32_t argument, uint32_t mask, uint32_t value,
                       int error)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)number, 0, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args) + 8 * argument),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, mask),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | (uint32_t)error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    struct sock_fprog program = {LENGTH(code), code};
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program) == 0, "%s",
            strerror(errno));
}

static void refuse_matching(int number, uint32_t argument, uint32_t mask, uint32_t value, int error)
{
    add_filter(SECCOMP_FILTER_FLAG_TSYNC, number, argument, mask, value, error);
}

void refuse_own_clones(void)
{
    add_filter(0, SYS_clone, 0, 0, 0, EAGAIN);
    add_filter(0, SYS_clone3, 0, 0, 0, EAGAIN);
}

void refuse_system_call(int number, int error)
{
    refuse_matching(number, 0, 0, 0, error);
}

void refuse_with_argument(int number, unsigned argument, uint32_t value, int error)
{
    refuse_matching(number, argument, UINT32_MAX, value, error);
}

void refuse_collapse(void)
{
    enum { COLLAPSE = 25 };
    refuse_matching(SYS_madvise, 2, UINT32_MAX, COLLAPSE, EINVAL);
}

void refuse_huge_pages(void)
{
    refuse_collapse();
    REQUIRE(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0);
}

static void refuse_ioctls(uint32_t type)
{
    refuse_matching(SYS_ioctl, 1, _IOC_TYPEMASK << _IOC_TYPESHIFT, type << _IOC_TYPESHIFT, EPERM);
}

void refuse_userfaultfd(void)
{
    refuse_system_call(SYS_userfaultfd, EPERM);
    refuse_ioctls(UFFDIO);
}

void refuse_module(void)
{
    refuse_ioctls(KGC_IOC_TYPE);
}

void drop_privileges(void)
{
    enum { NOBODY = 65534 };
    if (geteuid() != 0)
        return;
    REQUIRE(setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0, "%s",
            strerror(errno));
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* a change of user resets it */
}
