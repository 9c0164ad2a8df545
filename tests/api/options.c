/* Starting kgc, and reading the forms of docs/options.md. */
#include "support/objects.h"
#include "support/process.h"

#include <sys/resource.h>
#include <sys/sysinfo.h>

struct form {
    const char *options;
    size_t max_heap;
};

static void start_with_form(const void *argument)
{
    const struct form *form = argument;
    start_kgc(form->options);
    REQUIRE(stats_now().max_heap_bytes == form->max_heap, "%lu", stats_now().max_heap_bytes);
}

static void read_forms(const struct form *forms, size_t count)
{
    for (size_t i = 0; i < count; i++)
        pass_in_child(start_with_form, &forms[i], forms[i].options);
}

Test(options, sizes_are_read_as_people_type_them)
{
    static const struct form forms[] = {
        {"max_heap=4g", 4 * GIB},       {"max_heap=4G", 4 * GIB},
        {"max_heap=4GB", 4 * GIB},      {"max_heap=4 GiB", 4 * GIB},
        {"max_heap=1.5g", 1536 * MIB},  {"max_heap=512m", 512 * MIB},
        {"max_heap=512 mb", 512 * MIB}, {"max_heap=65536k", 64 * MIB},
        {"max_heap=8388608", 8 * MIB},  {"max_heap=0.001953125t", 2 * GIB},
        {"max_heap=11m", 10 * MIB}};
    read_forms(forms, LENGTH(forms));
}

Test(options, case_spaces_dashes_and_line_breaks_do_not_matter)
{
    static const struct form forms[] = {{"  max_heap = 64m ,  min_heap = 8m  ", 64 * MIB},
                                        {"MAX_HEAP=64M,Collect=Never", 64 * MIB},
                                        {"max-heap=64m,collect=stop-the-world", 64 * MIB},
                                        {"min_heap=8m\nmax_heap=64m\n", 64 * MIB},
                                        {"min_heap=8m,\n\tmax_heap=64m,", 64 * MIB}};
    read_forms(forms, LENGTH(forms));
}

static void start_only(const void *options)
{
    start_kgc(options);
    check_list(new_list(100), 100);
}

Test(options, every_documented_value_is_accepted)
{
    static const char *const accepted[] = {"",
                                           " ",
                                           "release_delay=10s",
                                           "release_delay=1.5 s",
                                           "release_delay=250ms",
                                           "release_delay=2min",
                                           "release_delay=0",
                                           "release_delay=NEVER",
                                           "min_heap=0",
                                           "min_heap=64k",
                                           "soft_max_heap=1g",
                                           "max_heap=16m,min_heap=16m",
                                           "workers=1",
                                           "worker_nice=19",
                                           "check,verify,scribble,stress_collect,stress_evacuate"};
    for (size_t i = 0; i < LENGTH(accepted); i++)
        pass_in_child(start_only, accepted[i], accepted[i]);
}

static bool compacts(const char *option)
{
    char options[64];
    snprintf(options, sizeof options, "stress_evacuate, %s", option);
    start_kgc(options);
    put_list(new_roots(1), 100);
    kgc_collect();
    return stats_now().moved_bytes > 0;
}

static void require_on(const void *option)
{
    REQUIRE(compacts(option));
}

static void require_off(const void *option)
{
    REQUIRE(!compacts(option));
}

Test(options, a_switch_is_read_in_every_spelling)
{
    static const char *const on[] = {"compact=on", "compact=TRUE", "compact=yes", "compact=1",
                                     "compact=off, compact"};
    static const char *const off[] = {"compact=off", "compact=false", "compact=No", "compact=0"};
    for (size_t i = 0; i < LENGTH(on); i++)
        pass_in_child(require_on, on[i], on[i]);
    for (size_t i = 0; i < LENGTH(off); i++)
        pass_in_child(require_off, off[i], off[i]);
}

/* The message must be on stderr and in kgc_last_error, and hold each of the words. */
static void require_refusal(const char *options, const char *const words[3])
{
    char printed[2048];
    begin_capture();
    int result = kgc_init(options);
    end_capture(printed, sizeof printed);
    REQUIRE(result == -EINVAL, "\"%s\" gave %d", options, result);
    REQUIRE(strncmp(printed, "kgc:", 4) == 0 && strstr(printed, kgc_last_error()), "%s", printed);
    for (int i = 0; i < 3 && words[i]; i++)
        REQUIRE(strcasestr(kgc_last_error(), words[i]), "\"%s\" lacks \"%s\"", printed, words[i]);
}

Test(options, an_unknown_option_is_named_with_the_nearest_or_all_valid_ones)
{
    require_refusal("max_heap=1g, max_haep=4g", (const char *[3]){"max_haep", "mean max_heap?"});
    require_refusal("verbose", (const char *[]){"verbose", "verify", "stress_evacuate"});
}

Test(options, a_bad_value_is_named_with_its_option_and_the_valid_choices)
{
    static const struct {
        const char *options;
        const char *words[3];
    } cases[] = {{"max_heap=lots", {"max_heap", "lots"}},
                 {"max_heap=4x", {"max_heap", "4x"}},
                 {"max_heap=4g4", {"max_heap", "4g4"}},
                 {"max_heap=1.2.3g", {"max_heap", "1.2.3g"}},
                 {"max_heap=-1g", {"max_heap", "-1g"}},
                 {"max_heap=nan", {"max_heap", "nan"}},
                 {"max_heap=", {"max_heap"}},
                 {"max_heap", {"max_heap"}},
                 {"max_heap=7m", {"max_heap", "7m", "8"}},
                 {"max_heap=2t", {"max_heap", "2t", "1"}},
                 {"max_heap=18446744073776660480", {"max_heap"}}, /* 2^64 + 64 MiB */
                 {"max_heap=16777217t", {"max_heap"}},            /* 2^64 + 1 TiB */
                 {"max_heap=64m,min_heap=128m", {"min_heap", "max_heap"}},
                 {"release_delay=soon", {"release_delay", "soon", "never"}},
                 {"release_delay=-1s", {"release_delay", "-1s"}},
                 {"release_delay=4g", {"release_delay", "4g"}},
                 {"workers=0", {"workers", "1", "64"}},
                 {"workers=65", {"workers", "65", "64"}},
                 {"workers=1.5", {"workers", "1.5"}},
                 {"workers=4294967297", {"workers"}},
                 {"worker_nice=20", {"worker_nice", "-20", "19"}},
                 {"worker_nice=-21", {"worker_nice", "-21", "19"}},
                 {"worker_cpus=3-1", {"worker_cpus", "3-1"}},
                 {"worker_cpus=all", {"worker_cpus", "all"}},
                 {"worker_cpus=99999", {"worker_cpus", "99999"}},
                 {"signal=SIGKILL", {"SIGKILL", "SIGURG", "SIGRTMIN"}},
                 {"signal=11", {"signal", "11", "SIGUSR1"}},
                 {"signal=SIGRTMIN+99", {"signal", "SIGRTMIN+99"}},
                 {"collect=sometimes", {"sometimes", "concurrent", "stop_the_world"}},
                 {"pointer_update=on", {"pointer_update", "lazy", "eager"}},
                 {"generations=maybe", {"generations", "maybe", "off"}}};
    for (size_t i = 0; i < LENGTH(cases); i++)
        require_refusal(cases[i].options, cases[i].words);
}

Test(options, a_very_long_name_or_value_is_refused)
{
    static char options[10000];
    memset(options, '9', sizeof options - 1);
    require_refusal(options, (const char *[3]){"999"});
    memcpy(options, (char[]){'w', 'o', 'r', 'k', 'e', 'r', 's', '='}, 8);
    require_refusal(options, (const char *[3]){"workers"});
}

Test(options, a_refused_call_starts_nothing_and_can_be_repeated)
{
    pid_t threads[MAX_COLLECTOR_THREADS];
    require_refusal("collect=never, max_heap=32m, nonsense", (const char *[3]){"nonsense"});
    cr_assert_eq(find_collector_threads(threads), 0);
    cr_assert_eq(heap_mapping_count(), 0);
    start_kgc("max_heap=64m");
    kgc_collect();
    cr_assert_eq(stats_now().max_heap_bytes, 64 * MIB);
    cr_assert_gt(cycles_so_far(), 0);
}

Test(options, the_environment_overrides_the_call_option_by_option)
{
    setenv("KGC_OPTIONS", "max_heap=128m", 1);
    start_kgc("max_heap=64m, collect=never");
    kgc_collect();
    cr_assert_eq(stats_now().max_heap_bytes, 128 * MIB);
    cr_assert_eq(cycles_so_far(), 0);
}

Test(options, an_error_in_the_environment_says_where_it_is)
{
    setenv("KGC_OPTIONS", "max_heap=lots", 1);
    require_refusal("max_heap=64m", (const char *[]){"KGC_OPTIONS", "max_heap", "lots"});
}

static void require_already_started(void)
{
    char printed[512];
    begin_capture();
    int result = kgc_init("max_heap=16m");
    end_capture(printed, sizeof printed);
    REQUIRE(result == -EALREADY && stats_now().max_heap_bytes == 64 * MIB);
}

Test(options, a_second_kgc_init_is_refused_and_changes_nothing)
{
    start_kgc("max_heap=64m");
    require_already_started();
}

static void *use_kgc(void *barrier)
{
    pthread_barrier_wait(barrier);
    check_list(new_list(1000), 1000);
    return NULL;
}

Test(options, first_use_starts_kgc_from_the_environment_even_in_a_race)
{
    pthread_t threads[8];
    pthread_barrier_t barrier;
    setenv("KGC_OPTIONS", "max_heap=64m", 1);
    pthread_barrier_init(&barrier, NULL, LENGTH(threads));
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(use_kgc, &barrier);
    for (size_t i = 0; i < LENGTH(threads); i++)
        pthread_join(threads[i], NULL);
    unsetenv("KGC_OPTIONS");
    require_already_started();
}

Test(options, the_default_heap_is_at_most_three_quarters_of_memory)
{
    struct sysinfo machine;
    cr_assert_eq(sysinfo(&machine), 0);
    start_kgc(NULL);
    cr_assert_leq(stats_now().max_heap_bytes, machine.totalram * machine.mem_unit / 4 * 3);
    cr_assert_geq(stats_now().max_heap_bytes, 64 * MIB);
}

static void start_with_little_address_space(const void *unused)
{
    (void)unused;
    REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){8 * GIB, 8 * GIB}) == 0);
    REQUIRE(kgc_init("max_heap=64g") == -ENOMEM);
    REQUIRE(strstr(kgc_last_error(), "RLIMIT_AS") && strstr(kgc_last_error(), "max_heap"));
    start_only("max_heap=64m");
}

Test(options, a_heap_that_the_address_space_limit_forbids_names_the_cause_and_the_cure)
{
    SKIP_UNDER_TSAN("ThreadSanitizer needs unlimited address space");
    pass_in_child(start_with_little_address_space, NULL, "RLIMIT_AS");
}

Test(options, text_from_a_file_may_have_a_byte_order_mark_and_any_line_ending)
{
    cr_assert_eq(kgc_init("\xef\xbb\xbf"
                          "workers=1\rverify\r\nmax_heap=32m\r\n"),
                 0);
    cr_assert_eq(stats_now().max_heap_bytes, 32 * MIB);
}
