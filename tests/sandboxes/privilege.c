/* A program that changes its user or its root keeps what it had, and stays as dumpable as it is. */
#include "sandboxes/work.h"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define HEAP "max_heap=128m, module=off, "
enum { NOBODY = 65534 };

static unsigned of_root;

static void need_root(void)
{
    if (geteuid() != 0 || proc_number("/proc/self/uid_map", "0          0 ") != UINT32_MAX)
        cr_skip_test("only root can change its user");
    of_root = assists_without_sandbox();
}

TestSuite(privilege, .init = need_root);

static size_t collector_threads(void)
{
    pid_t threads[MAX_COLLECTOR_THREADS];
    return find_collector_threads(threads);
}

static void require_all_assists(void)
{
    work();
    REQUIRE(assists_in_use() == of_root, "%#x of %#x", assists_in_use(), of_root);
}

static void exec_with(const void *words)
{
    exec_subject(((const char *const *)words)[0], ((const char *const *)words)[1]);
}

static void make_each_call(const char *linking)
{
    static const char *const calls[] = {"setuid",    "seteuid",  "setreuid", "setresuid",
                                        "setfsuid",  "setgid",   "setegid",  "setregid",
                                        "setresgid", "setfsgid", "chroot"};
    for (size_t i = 0; i < LENGTH(calls); i++) {
        struct outcome outcome = run_in_child(exec_with, (const char *[]){linking, calls[i]});
        require_subject_kept(&outcome, of_root, calls[i]);
    }
}

Test(privilege, each_call_changes_every_thread_and_costs_no_assist)
{
    make_each_call("dynamic");
}

Test(privilege, each_call_does_the_same_in_a_static_program)
{
    make_each_call("static");
}

static void drop_after_cycles(const void *unused)
{
    (void)unused;
    start_kgc(HEAP HOSTILE);
    work();
    drop_privileges();
    int dumpable = prctl(PR_GET_DUMPABLE);
    require_all_assists();
    REQUIRE(prctl(PR_GET_DUMPABLE) == dumpable);
}

Test(privilege, write_tracking_outlasts_setuid_and_the_merging_that_interrupts_it)
{
    pass_in_child(drop_after_cycles, NULL, "child");
}

static void drop_and_work(const void *unused)
{
    (void)unused;
    REQUIRE(collector_threads() == 0);
    drop_privileges();
    require_all_assists();
}

Test(privilege, a_forked_child_with_plain_objects_keeps_its_assists)
{
    start_kgc(HEAP HOSTILE);
    cr_assert(kgc_new_plain(8));
    pass_in_child(drop_and_work, NULL, "child");
}

static void drop_and_stay_alone(const void *unused)
{
    (void)unused;
    drop_privileges();
    REQUIRE(collector_threads() == 0);
}

Test(privilege, a_forked_child_without_them_gets_no_thread)
{
    start_kgc(HEAP);
    cr_assert(kgc_new_bytes(8));
    pass_in_child(drop_and_stay_alone, NULL, "child");
}

static void drop_and_log(const void *unused)
{
    (void)unused;
    drop_privileges();
    kgc_collect();
    REQUIRE(find_thread("kgc-log"));
}

Test(privilege, a_forked_child_keeps_a_log_that_only_root_can_open)
{
    char options[] = HEAP "log=/tmp/kgc-log-XXXXXX";
    char *path = strchr(options, '/');
    cr_assert_eq(close(mkstemp(path)), 0);
    start_kgc(options);
    struct outcome outcome = run_in_child(drop_and_log, NULL);
    unlink(path);
    cr_assert_eq(outcome.status, 0, "%s", outcome.errors);
    cr_assert_str_empty(outcome.errors);
}

/* libc would change the ids of the parent's other threads too, so there must be none. */
static void drop_in_vforked_child(const void *unused)
{
    (void)unused;
    start_kgc(HEAP);
    REQUIRE(kgc_new_plain(8));
    pid_t child = vfork(); /* NOLINT(*vfork) */
    if (child == 0)
        _exit(setuid(NOBODY)); /* NOLINT(*Vfork) */
    int status = -1;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    REQUIRE(collector_threads() == 0);
    require_all_assists();
}

Test(privilege, a_vforked_child_starts_no_thread_in_its_parents_memory)
{
    pass_in_child(drop_in_vforked_child, NULL, "child");
}

Test(privilege, a_call_that_changes_nothing_starts_no_thread)
{
    start_kgc(HEAP);
    cr_assert(setuid(0) == 0 && setegid(getegid()) == 0);
    cr_assert_eq(setresuid((uid_t)-1, (uid_t)-1, (uid_t)-1), 0);
    cr_assert_eq(collector_threads(), 0);
}

static void start_after_dropping(const void *unused)
{
    (void)unused;
    drop_privileges();
    start_kgc(HEAP);
    work();
    kgc_assist assist = assist_named("write_tracking");
    if (prctl(PR_GET_DUMPABLE) != 1)
        REQUIRE(!assist.in_use && strstr(assist.detail, "not dumpable"), "%s", assist.detail);
    /* The program may choose otherwise. */
    REQUIRE(prctl(PR_SET_DUMPABLE, 1) == 0);
    work();
    REQUIRE(uses_assist("write_tracking"));
}

Test(privilege, a_start_after_setuid_says_why_writes_are_not_tracked)
{
    if (!(of_root & USES_WRITE_TRACKING))
        cr_skip_test("the kernel cannot track writes");
    pass_in_child(start_after_dropping, NULL, "child");
}
