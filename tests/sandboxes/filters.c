#include "sandboxes/filters.h"

#include <linux/filter.h>
#include <sched.h>
#include <sys/prctl.h>
#include <unistd.h>

#define LOAD(member) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, member))
#define UNLESS_EQUAL_SKIP(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count)
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)

/* Add only what systemd has in @system-service, and in neither @privileged nor @resources. */
/* clang-format off */
static const uint32_t needed[] = {
    /* memory */
    SYS_brk, SYS_mmap, SYS_munmap, SYS_mprotect, SYS_mremap, SYS_madvise, SYS_msync,
    SYS_memfd_create, SYS_ftruncate, SYS_fallocate,
    /* huge pages */
    SYS_getrusage, SYS_fstatfs, SYS_fadvise64, SYS_sync_file_range,
    /* threads */
    SYS_clone, SYS_clone3, SYS_exit, SYS_exit_group, SYS_wait4, SYS_futex, SYS_rseq,
    SYS_set_robust_list, SYS_prctl, SYS_getpid, SYS_gettid, SYS_getuid, SYS_geteuid, SYS_getegid,
    SYS_sched_yield, SYS_getcpu,
    /* signals and time */
    SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rt_sigreturn, SYS_rt_sigtimedwait, SYS_sigaltstack,
    SYS_rt_tgsigqueueinfo, SYS_tgkill, SYS_restart_syscall, SYS_clock_gettime, SYS_clock_nanosleep,
    /* files */
    SYS_openat, SYS_close, SYS_close_range, SYS_unshare, SYS_read, SYS_pread64, SYS_write,
    SYS_lseek, SYS_ioctl, SYS_fcntl, SYS_dup3, SYS_fstat, SYS_newfstatat, SYS_faccessat,
    SYS_faccessat2, SYS_getdents64, SYS_getcwd, SYS_eventfd2, SYS_pipe2, SYS_ppoll,
#ifdef SYS_access
    SYS_access, SYS_poll,
#endif
    /* the host */
    SYS_sysinfo, SYS_prlimit64, SYS_getrandom, SYS_sched_getaffinity, SYS_sched_getscheduler,
    SYS_sched_getparam, SYS_getpriority,
    /* the tests' own */
    SYS_readlinkat,
#ifdef SYS_readlink
    SYS_readlink,
#endif
};
/* clang-format on */

static const uint32_t of_assists[] = {SYS_userfaultfd, SYS_io_uring_setup, SYS_io_uring_register,
                                      SYS_io_uring_enter};

static void install(struct sock_filter *code, size_t length)
{
    struct sock_fprog program = {(unsigned short)length, code};
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) == 0,
            "%s", strerror(errno));
}

static struct sock_filter *allow(struct sock_filter *code, const uint32_t *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        *code++ = (struct sock_filter)UNLESS_EQUAL_SKIP(numbers[i], 1);
        *code++ = (struct sock_filter)RETURN(SECCOMP_RET_ALLOW);
    }
    return code;
}

void allow_only_needed_calls(uint32_t otherwise, bool allows_assists)
{
    struct sock_filter code[2 * (LENGTH(needed) + LENGTH(of_assists) + 1)] = {LOAD(nr)};
    struct sock_filter *end = allow(code + 1, needed, LENGTH(needed));
    end = allow(end, of_assists, allows_assists ? LENGTH(of_assists) : 0);
    *end++ = (struct sock_filter)RETURN(otherwise);
    install(code, (size_t)(end - code));
}

void answer_call(int number, uint32_t action)
{
    struct sock_filter code[] = {LOAD(nr), UNLESS_EQUAL_SKIP((uint32_t)number, 1), RETURN(action),
                                 RETURN(SECCOMP_RET_ALLOW)};
    install(code, LENGTH(code));
}

void kill_for_new_processes(void)
{
    struct sock_filter code[] = {LOAD(nr),
                                 UNLESS_EQUAL_SKIP(SYS_clone, 3),
                                 LOAD(args),
                                 BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, CLONE_THREAD, 1, 0),
                                 RETURN(SECCOMP_RET_KILL_PROCESS),
                                 RETURN(SECCOMP_RET_ALLOW)};
    answer_call(SYS_clone3, SECCOMP_RET_ERRNO | ENOSYS);
    install(code, LENGTH(code));
}
