/* Which assists kgc takes, and what kgc_get_assist says of them. */
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

#include <sys/syscall.h>

static const char *const names[] = {"huge_pages", "userfaultfd", "module",
                                    "remap",      "io_uring",    "write_tracking"};

static void require_explained_absence(const char *name)
{
    kgc_assist assist = assist_named(name);
    REQUIRE(!assist.in_use && assist.detail[0] && assist.cure[0], "%s: \"%s\", \"%s\"", name,
            assist.detail, assist.cure);
}

static void require_compaction(void)
{
    struct population objects = populate(kgc_new_bytes, 64, 64 * KIB, 32 * MIB, 10);
    kgc_collect();
    REQUIRE(check_population(&objects) > 0);
    REQUIRE(memfd_bytes() <= 16 * MIB, "%zu MiB", memfd_bytes() / MIB);
}

Test(assists, are_listed_in_order_with_whole_descriptions)
{
    start_kgc(NULL);
    kgc_assist assist;
    for (size_t i = 0; i < LENGTH(names); i++) {
        memset(&assist, 'x', sizeof assist);
        cr_assert_eq(kgc_get_assist(i, &assist, sizeof assist), 0);
        cr_assert_str_eq(assist.name, names[i]);
        cr_assert(assist.detail[0] && (assist.in_use || assist.cure[0]), "%s", names[i]);
        cr_assert_lt(strnlen(assist.detail, sizeof assist.detail), sizeof assist.detail - 1);
        cr_assert_lt(strnlen(assist.cure, sizeof assist.cure), sizeof assist.cure - 1);
    }
    cr_assert_eq(kgc_get_assist(LENGTH(names), &assist, sizeof assist), -ENOENT);
    cr_assert_eq(kgc_get_assist(SIZE_MAX, &assist, sizeof assist), -ENOENT);
}

Test(assists, are_in_use_by_default_just_where_the_kernel_gives_them)
{
    start_kgc(NULL);
    cr_assert_eq(uses_assist("userfaultfd"), kernel_gives_user_faults());
    cr_assert_eq(uses_assist("module"), kernel_gives_module());
    cr_assert_eq(uses_assist("io_uring"), kernel_gives_io_uring());
    cr_assert(uses_assist("remap"));
}

Test(assists, asking_starts_kgc)
{
    SKIP_UNDER_TSAN("the default heap needs more address space than ThreadSanitizer leaves");
    assist_named("remap");
    cr_assert_eq(kgc_init(NULL), -EALREADY);
}

Test(assists, asking_writes_only_the_size_that_is_given)
{
    start_kgc(NULL);
    kgc_assist assist;
    size_t size = offsetof(kgc_assist, cure);
    memset(&assist, 'x', sizeof assist);
    cr_assert_eq(kgc_get_assist(0, &assist, size), 0);
    cr_assert_str_eq(assist.name, names[0]);
    cr_assert(is_all(assist.cure, sizeof assist.cure, 'x'));
    cr_assert_eq(kgc_get_assist(0, NULL, sizeof assist), -EINVAL);
}

static void forbid(const void *name)
{
    char options[64];
    snprintf(options, sizeof options, "%s=off", (const char *)name);
    start_kgc(options);
    require_explained_absence(name);
}

Test(assists, each_can_be_forbidden)
{
    for (size_t i = 0; i < LENGTH(names); i++)
        pass_in_child(forbid, names[i], names[i]);
}

Test(assists, are_not_needed_for_compaction)
{
    start_kgc("max_heap=128m, " NO_ASSISTS);
    require_compaction();
    kgc_stats stats = stats_now();
    cr_assert_eq(stats.relocated_bytes + stats.remapped_bytes + stats.added_mappings, 0);
}

static void refuse_io_uring(void)
{
    refuse_system_call(SYS_io_uring_setup, EPERM);
}

static const struct refusal {
    const char *name, *options;
    void (*refuse)(void);
} refusals[] = {{"huge_pages", "huge_pages=on", refuse_huge_pages},
                {"userfaultfd", "userfaultfd=on", refuse_userfaultfd},
                {"module", "module=on", refuse_module},
                {"io_uring", "io_uring=on", refuse_io_uring}};

static void require_refusal(const char *options, int error, const char *word)
{
    char printed[2048];
    begin_capture();
    int result = kgc_init(options);
    end_capture(printed, sizeof printed);
    REQUIRE(result == error, "\"%s\" gave %d: %s", options, result, printed);
    REQUIRE(strncmp(printed, "kgc:", 4) == 0 && strstr(printed, kgc_last_error()), "%s", printed);
    REQUIRE(strstr(printed, word), "\"%s\" lacks \"%s\"", printed, word);
    REQUIRE(heap_mapping_count() == 0);
}

static void force_what_is_refused(const void *argument)
{
    const struct refusal *refusal = argument;
    refusal->refuse();
    require_refusal(refusal->options, -ENOTSUP, refusal->name);
    start_kgc("max_heap=128m");
    require_explained_absence(refusal->name);
    require_compaction();
}

Test(assists, one_that_is_refused_is_an_error_if_forced_and_is_done_without_if_not)
{
    for (size_t i = 0; i < LENGTH(refusals); i++)
        pass_in_child(force_what_is_refused, &refusals[i], refusals[i].options);
}

static void start_with_user_faults_alone(const void *unused)
{
    (void)unused;
    drop_privileges();
    if (kernel_gives_kernel_faults())
        _Exit(EALREADY);
    require_refusal("userfaultfd=on", -ENOTSUP, "userfaultfd");
    start_kgc(NULL);
    kgc_assist assist = assist_named("userfaultfd");
    REQUIRE(assist.in_use && assist.cure[0], "%s", assist.detail);
}

Test(assists, an_unprivileged_user_gets_user_faults_and_is_told_how_to_get_the_rest)
{
    need_user_faults();
    struct outcome outcome = run_in_child(start_with_user_faults_alone, NULL);
    if (WIFEXITED(outcome.status) && WEXITSTATUS(outcome.status) == EALREADY)
        cr_skip_test("this machine gives every user the kernel's faults");
    cr_assert_eq(outcome.status, 0, "%s", outcome.errors);
}

Test(assists, one_that_is_there_can_be_forced)
{
    need_kernel_faults();
    start_kgc("userfaultfd=on, remap=on");
    cr_assert(uses_assist("userfaultfd") && uses_assist("remap"));
    cr_assert_str_empty(assist_named("userfaultfd").cure);
}

static void accept_options(const void *options)
{
    start_kgc(options);
    check_list(new_list(100), 100);
}

Test(assists, every_documented_value_is_accepted)
{
    static const char *const accepted[] = {
        "huge_pages=auto, userfaultfd=auto, module=auto, remap=auto, io_uring=auto",
        "huge-pages=no, userfaultfd=false, module=0, Remap=OFF, io-uring=no",
        "remap",
        "relocate=none",
        "relocate=spans",
        "relocate=all, userfaultfd=off",
        "merge",
        "max_mappings=0",
        "max_mappings=1000000"};
    for (size_t i = 0; i < LENGTH(accepted); i++)
        pass_in_child(accept_options, accepted[i], accepted[i]);
}

Test(assists, a_bad_value_is_refused_with_the_valid_ones)
{
    require_refusal("userfaultfd=kernel", -EINVAL, "user_only");
    require_refusal("module=user_only", -EINVAL, "auto");
    require_refusal("io_uring=maybe", -EINVAL, "auto");
    require_refusal("relocate=some", -EINVAL, "spans");
    require_refusal("merge=auto", -EINVAL, "merge");
    require_refusal("max_mappings=-1", -EINVAL, "max_mappings");
    require_refusal("max_mappings=many", -EINVAL, "max_mappings");
}
