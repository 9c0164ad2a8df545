/* Seccomp filters that kill. A child that ends with SIGSYS made a call that `strace -f` shows. */
#include "sandboxes/filters.h"
#include "sandboxes/work.h"

#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define HEAP "max_heap=128m, module=off, release_delay=0, "

enum moment { BEFORE_THE_START, BEFORE_THE_THREADS, AFTER_THE_THREADS, MOMENTS };

struct sandbox {
    enum moment moment;
    uint32_t action;
};

static void note_signal(int number)
{
    (void)number;
    static const char message[] = "The program saw a signal that it would not have without kgc\n";
    _exit(write(STDERR_FILENO, message, sizeof message - 1) ? 3 : 4);
}

static void start_in(const struct sandbox *sandbox, bool allows_assists, const char *options)
{
    if (sandbox->moment == BEFORE_THE_START)
        allow_only_needed_calls(sandbox->action, allows_assists);
    start_kgc(options);
    if (sandbox->moment == AFTER_THE_THREADS)
        work();
    if (sandbox->moment != BEFORE_THE_START)
        allow_only_needed_calls(sandbox->action, allows_assists);
}

static void work_in_sandbox(const void *sandbox)
{
    REQUIRE(signal(SIGSYS, note_signal) != SIG_ERR);
    start_in(sandbox, false, HEAP HOSTILE);
    work();
    REQUIRE(!uses_assist("io_uring"));
    pid_t child = fork();
    work();
    if (child == 0)
        _exit(0);
    int status = -1;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0, "The child gave %#x", status);
    REQUIRE(kgc_shutdown() == 0);
}

static void work_under(uint32_t action)
{
    static const char *const labels[] = {"before the start", "before the threads",
                                         "after the threads"};
    for (enum moment moment = 0; moment < MOMENTS; moment++)
        pass_in_child(work_in_sandbox, &(struct sandbox){moment, action}, labels[moment]);
}

Test(seccomp, a_filter_that_kills_the_process_may_come_at_any_time)
{
    work_under(SECCOMP_RET_KILL_PROCESS);
}

Test(seccomp, a_filter_that_kills_the_thread_may_come_at_any_time)
{
    work_under(SECCOMP_RET_KILL_THREAD);
}

Test(seccomp, a_filter_that_traps_may_come_at_any_time)
{
    work_under(SECCOMP_RET_TRAP);
}

static void work_under_second_filter(const void *unused)
{
    (void)unused;
    answer_call(SYS_acct, SECCOMP_RET_KILL_PROCESS);
    start_in(&(struct sandbox){AFTER_THE_THREADS, SECCOMP_RET_KILL_PROCESS}, false, HEAP HOSTILE);
    work();
    REQUIRE(!uses_assist("io_uring"));
}

Test(seccomp, a_filter_may_come_on_top_of_one_that_allowed_the_assists)
{
    pass_in_child(work_under_second_filter, NULL, "child");
}

static void work_with_log(const void *unused)
{
    (void)unused;
    allow_only_needed_calls(SECCOMP_RET_KILL_PROCESS, false);
    start_kgc(HEAP "check, log=/dev/null");
    work();
}

Test(seccomp, the_log_and_the_checks_make_no_further_call)
{
    pass_in_child(work_with_log, NULL, "child");
}

/* ---- What is kept ---- */

static unsigned without_filter;

static void keep_assists(const void *moment)
{
    enum moment when = *(const enum moment *)moment;
    start_in(&(struct sandbox){when, SECCOMP_RET_KILL_PROCESS}, true, HEAP HOSTILE);
    work();
    unsigned lost = when == AFTER_THE_THREADS ? USES_IO_URING : 0;
    REQUIRE(assists_in_use() == (without_filter & ~lost), "%#x of %#x", assists_in_use(),
            without_filter);
}

Test(seccomp, the_assists_that_a_filter_allows_are_used_but_for_io_uring_under_a_late_one)
{
    need_clone3();
    without_filter = assists_without_sandbox();
    for (enum moment moment = 0; moment < MOMENTS; moment++)
        pass_in_child(keep_assists, &moment, "child");
}

static void insist_on_ring(const void *unused)
{
    (void)unused;
    start_in(&(struct sandbox){AFTER_THE_THREADS, SECCOMP_RET_KILL_PROCESS}, true,
             HEAP "io_uring=on");
    work();
    REQUIRE(uses_assist("io_uring"));
}

Test(seccomp, io_uring_on_keeps_the_ring_under_a_late_filter)
{
    if (!kernel_gives_io_uring())
        cr_skip_test("the kernel refuses io_uring");
    pass_in_child(insist_on_ring, NULL, "child");
}

static void use_device(const void *unused)
{
    (void)unused;
    answer_call(SYS_userfaultfd, SECCOMP_RET_ERRNO | EPERM);
    start_kgc(HEAP HOSTILE);
    work();
    REQUIRE(assists_in_use() == without_filter, "%#x of %#x", assists_in_use(), without_filter);
}

Test(seccomp, the_device_makes_up_for_the_system_call_userfaultfd)
{
    need_clone3();
    if (access("/dev/userfaultfd", R_OK | W_OK) != 0)
        cr_skip_test("this process cannot open /dev/userfaultfd");
    without_filter = assists_without_sandbox();
    pass_in_child(use_device, NULL, "child");
}

static void start_without_close_range(const void *refuses_clone3)
{
    answer_call(SYS_close_range, SECCOMP_RET_KILL_PROCESS);
    if (refuses_clone3)
        answer_call(SYS_clone3, SECCOMP_RET_ERRNO | ENOSYS);
    run_in_thread(do_nothing, NULL);
    start_kgc(HEAP "log=/dev/null");
    work();
    REQUIRE(find_thread("kgc-files"));
}

Test(seccomp, a_filter_that_is_older_than_close_range_costs_no_descriptor_table)
{
    pass_in_child(start_without_close_range, NULL, "with clone3");
    pass_in_child(start_without_close_range, "", "without clone3");
}

/* ---- What cannot be met ---- */

static void start_with_mute_ring(const void *unused)
{
    (void)unused;
    answer_call(SYS_io_uring_register, SECCOMP_RET_ERRNO | ENOSYS);
    start_kgc(HEAP);
    work();
    REQUIRE(!uses_assist("io_uring"));
}

Test(seccomp, a_ring_that_does_not_say_it_has_madvise_is_not_used)
{
    pass_in_child(start_with_mute_ring, NULL, "child");
}

static void insist_in_vain(const void *options)
{
    allow_only_needed_calls(SECCOMP_RET_KILL_PROCESS, false);
    REQUIRE(kgc_init(options) < 0);
    REQUIRE(strstr(kgc_last_error(), "seccomp filter"), "%s", kgc_last_error());
}

Test(seccomp, an_option_that_the_filter_would_kill_for_is_an_error_that_says_so)
{
    need_clone3();
    pass_in_child(insist_in_vain, "io_uring=on", "io_uring");
    pass_in_child(insist_in_vain, "worker_cpus=0-63", "worker_cpus");
    pass_in_child(insist_in_vain, "worker_nice=19", "worker_nice");
}

static void start_threads_when_pinned(const void *unused)
{
    (void)unused;
    start_kgc(HEAP HOSTILE);
    cpu_set_t one = {0};
    CPU_SET((size_t)sched_getcpu(), &one);
    REQUIRE(sched_setaffinity(0, sizeof one, &one) == 0);
    REQUIRE(setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + 1) == 0);
    allow_only_needed_calls(SECCOMP_RET_KILL_PROCESS, false);
    work();
}

Test(seccomp, threads_that_may_not_leave_the_cpu_of_their_starter_stay_there)
{
    pass_in_child(start_threads_when_pinned, NULL, "child");
}

/* ---- The child that tries the calls ---- */

static void try_unseen(const void *folder)
{
    REQUIRE(chdir(folder) == 0);
    REQUIRE(signal(SIGCHLD, note_signal) != SIG_ERR);
    allow_only_needed_calls(SECCOMP_RET_KILL_PROCESS, false);
    start_kgc(HEAP);
    kgc_assist ring = assist_named("io_uring");
    REQUIRE(!ring.in_use && strstr(ring.detail, "kills"), "%s", ring.detail);
    REQUIRE(waitpid(-1, NULL, WNOHANG | __WALL) < 0 && errno == ECHILD);
    REQUIRE(prctl(PR_GET_DUMPABLE) == 1);
}

/* Not with pass_in_child, which forbids core dumps. */
Test(seccomp, trying_leaves_no_core_dump_no_signal_and_no_zombie)
{
    need_clone3();
    char folder[] = "/tmp/kgc-cores-XXXXXX";
    struct rlimit cores;
    cr_assert(mkdtemp(folder) && getrlimit(RLIMIT_CORE, &cores) == 0);
    cores.rlim_cur = cores.rlim_max < MIB ? cores.rlim_max : MIB;
    cr_assert_eq(setrlimit(RLIMIT_CORE, &cores), 0);
    pid_t child = fork();
    if (child == 0) {
        try_unseen(folder);
        _exit(0);
    }
    int status = -1;
    cr_assert(waitpid(child, &status, 0) == child && status == 0, "%#x", status);
    cr_assert_eq(rmdir(folder), 0, "%s holds a core dump", folder);
}

static void start_where_waiting_fails(const void *unused)
{
    (void)unused;
    answer_call(SYS_wait4, SECCOMP_RET_ERRNO | EPERM);
    start_kgc(HEAP);
    REQUIRE(!uses_assist("io_uring"));
    REQUIRE(waitid(P_ALL, 0, &(siginfo_t){0}, WEXITED | WNOHANG | __WALL) < 0 && errno == ECHILD);
}

Test(seccomp, no_child_is_made_that_could_not_be_waited_for)
{
    pass_in_child(start_where_waiting_fails, NULL, "child");
}

static void start_where_forking_kills(const void *insists)
{
    kill_for_new_processes();
    start_kgc(insists ? HEAP "io_uring=on" : HEAP);
    work();
    kgc_assist ring = assist_named("io_uring");
    REQUIRE(insists ? ring.in_use : !ring.in_use && strstr(ring.cure, "io_uring=on"), "%s",
            ring.detail);
}

Test(seccomp, no_child_is_made_under_a_filter_that_may_kill_for_that)
{
    pass_in_child(start_where_forking_kills, NULL, "auto");
    if (kernel_gives_io_uring())
        pass_in_child(start_where_forking_kills, "", "on");
}

static void exec_without_clone3(const void *unused)
{
    (void)unused;
    answer_call(SYS_clone3, SECCOMP_RET_ERRNO | ENOSYS);
    answer_call(SYS_io_uring_setup, SECCOMP_RET_KILL_PROCESS);
    exec_subject("dynamic", "none");
}

Test(seccomp, a_child_is_made_with_clone_under_a_filter_that_the_program_was_started_with)
{
    unsigned assists = assists_without_sandbox();
    struct outcome outcome = run_in_child(exec_without_clone3, NULL);
    require_subject_kept(&outcome, assists & ~USES_IO_URING, "none");
}
