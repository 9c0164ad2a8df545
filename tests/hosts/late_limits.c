/* Limits and namespaces that change after kgc has started. */
#include "hosts/family.h"
#include "support/kernel.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

enum { SETRLIMIT, SETRLIMIT64, PRLIMIT, PRLIMIT64, CALLS };
enum { NOT_PERMITTED = 3 };

struct trial {
    const char *options;
    int resource;
    int call;
};

static int lower_to_a_gib(const struct trial *trial)
{
    struct rlimit limit = {GIB, GIB};
    struct rlimit64 limit64 = {GIB, GIB};
    switch (trial->call) {
    case SETRLIMIT:
        return setrlimit(trial->resource, &limit);
    case SETRLIMIT64:
        return setrlimit64(trial->resource, &limit64);
    case PRLIMIT:
        return prlimit(0, trial->resource, &limit, NULL);
    default:
        return prlimit64(getpid(), trial->resource, &limit64, NULL);
    }
}

static void start_and_lower(const void *argument)
{
    const struct trial *trial = argument;
    start_kgc(trial->options);
    REQUIRE(kgc_new_bytes(8) && lower_to_a_gib(trial) == 0);
    struct rlimit limit;
    REQUIRE(getrlimit(trial->resource, &limit) == 0 && limit.rlim_cur == GIB);
}

static void require_words(void (*body)(const void *), struct trial trial, const char *words)
{
    struct outcome outcome = run_in_child(body, &trial);
    REQUIRE(outcome.status == 0, "Status %#x: %s", outcome.status, outcome.errors);
    REQUIRE(words ? strstr(outcome.errors, words) != NULL : !*outcome.errors, "\"%s\"",
            outcome.errors);
}

Test(late_limits, one_that_leaves_no_room_is_set_and_reported)
{
    for (int call = 0; call < CALLS; call++) {
        require_words(start_and_lower, (struct trial){"max_heap=16g", RLIMIT_AS, call},
                      "RLIMIT_AS was lowered to 1 GiB");
        require_words(start_and_lower, (struct trial){"max_heap=16g", RLIMIT_DATA, call},
                      "RLIMIT_DATA was lowered to 1 GiB");
    }
}

static void *use_malloc(void *unused)
{
    void *volatile memory = malloc(64 * MIB);
    REQUIRE(memory);
    free(memory);
    return unused;
}

static void lower_and_work(const void *trial)
{
    start_and_lower(trial);
    REQUIRE(kgc_handle_new(kgc_new_bytes(8)));
    kgc_collect();
    run_in_thread(use_malloc, NULL);
}

Test(late_limits, the_max_heap_that_is_advised_fits)
{
    require_words(start_and_lower, (struct trial){"max_heap=16g", RLIMIT_AS, 0}, "max_heap=12m.");
    require_words(start_and_lower, (struct trial){"max_heap=16g", RLIMIT_DATA, 0},
                  "max_heap=256m.");
    require_words(lower_and_work, (struct trial){"max_heap=12m, workers=2", RLIMIT_AS, 0}, NULL);
    require_words(lower_and_work, (struct trial){"max_heap=256m, workers=2", RLIMIT_DATA, 0}, NULL);
}

static void lower_in_child(const void *argument)
{
    const struct trial *trial = argument;
    start_kgc(trial->options);
    pid_t child = fork();
    if (child == 0)
        _exit(lower_to_a_gib(trial) != 0);
    require_success_of(child);
}

Test(late_limits, a_child_is_told_unless_it_can_only_exec)
{
    require_words(lower_in_child, (struct trial){"max_heap=1g", RLIMIT_AS, 0}, "was lowered");
    require_words(lower_in_child, (struct trial){"max_heap=1g, fork=exec_only", RLIMIT_AS, 0},
                  NULL);
}

static void fork_with_no_descriptors(const void *unused)
{
    (void)unused;
    start_kgc("max_heap=64m, backing=memfd");
    struct rlimit limit;
    REQUIRE(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    REQUIRE(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max}) == 0);
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    require_success_of(child);
}

Test(late_limits, a_fork_without_descriptors_names_the_limit_and_the_other_backing)
{
    require_words(fork_with_no_descriptors, (struct trial){0},
                  "RLIMIT_NOFILE is too low. Raise ulimit -n. With backing=anonymous");
}

static void collect_in_new_pid_namespace(const void *unused)
{
    (void)unused;
    start_kgc("max_heap=64m, module=off");
    if (unshare(CLONE_NEWPID) != 0 && unshare(CLONE_NEWUSER | CLONE_NEWPID) != 0)
        _exit(NOT_PERMITTED);
    struct item *list = new_list(1000);
    kgc_collect();
    check_list(list, 1000);
}

Test(late_limits, a_new_pid_namespace_is_named_as_the_reason_for_no_threads)
{
    struct outcome outcome = run_in_child(collect_in_new_pid_namespace, NULL);
    if (outcome.status == NOT_PERMITTED << 8)
        cr_skip_test("this user may not make a PID namespace");
    cr_assert(outcome.status == 0 && strstr(outcome.errors, "CLONE_NEWPID") &&
                  !strstr(outcome.errors, "ulimit"),
              "Status %#x: %s", outcome.status, outcome.errors);
}

static void change_user_and_count_threads(const void *unused)
{
    (void)unused;
    start_kgc("max_heap=64m, module=off, write_tracking=off");
    if (geteuid() != 0 || setuid(65534) != 0)
        _exit(NOT_PERMITTED);
    REQUIRE(proc_number("/proc/self/status", "Threads:") == 1);
}

Test(late_limits, setuid_starts_no_thread_if_write_tracking_is_off)
{
    struct outcome outcome = run_in_child(change_user_and_count_threads, NULL);
    if (outcome.status == NOT_PERMITTED << 8)
        cr_skip_test("only root can change its user");
    cr_assert_eq(outcome.status, 0, "%s", outcome.errors);
}
