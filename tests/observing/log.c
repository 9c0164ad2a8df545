/* The log's options and lines. */
#include "observing/scratch.h"
#include "support/objects.h"

#include <fcntl.h>
#include <regex.h>
#include <sys/stat.h>
#include <unistd.h>

TestSuite(log, .init = enter_scratch, .fini = leave_scratch);

static void log_one_cycle(const char *options)
{
    start_kgc(options);
    kgc_collect();
    REQUIRE(kgc_shutdown() == 0);
}

Test(log, has_one_line_for_each_cycle_with_its_cause)
{
    start_kgc("log=gc.log, stress_evacuate, release_delay=never");
    put_list(new_roots(1), 3 * MIB / 2 / ITEM_CELL);
    kgc_request_cycle(KGC_CYCLE_MINOR);
    AWAIT(cycles_so_far());
    kgc_collect();
    churn_through_minor_cycles(1);
    kgc_collect();
    uint64_t cycles = cycles_so_far();
    cr_assert_eq(kgc_shutdown(), 0);

    const char *text = read_file("gc.log");
    cr_assert_eq(occurrences(text, "\n"), cycles, "%s", text);
    cr_assert(strstr(text, " cycle 1 minor (request) ") && strstr(text, " minor (allocation) "));
    regex_t line;
    regcomp(
        &line,
        "^[-0-9]{10}T[:0-9]{8}\\.[0-9]{6}Z kgc\\[[0-9]+\\] cycle 2 major \\(collect\\) [.0-9]+ ms "
        "\\| MiB: freed 0\\.0, survived 1\\.5, moved 1\\.5(, reclaimed by copying [.0-9]+)? "
        "\\| meanwhile: allocated 0\\.0 \\| now: used [.0-9]+, heap [.0-9]+ "
        "\\| ms: roots [.0-9]+, mark [.0-9]+, .*evacuate [.0-9]+",
        REG_EXTENDED | REG_NEWLINE);
    cr_assert_eq(regexec(&line, text, 0, NULL, 0), 0, "%s", text);
    regfree(&line);
}

Test(log, a_path_keeps_its_case_and_can_hold_the_process_id)
{
    char path[64];
    snprintf(path, sizeof path, "My-GC %d=100%%.Log", getpid());
    log_one_cycle("LOG = My-GC %p=100%%.Log , Log-Format = JSON");
    log_one_cycle("log=My-GC %p=100%%.Log");
    const char *text = read_file(path);
    cr_assert(strncmp(text, "{\"version\":1,", 13) == 0 && strstr(text, "}\n2"), "%s", text);
}

Test(log, goes_to_stderr_only_when_asked)
{
    static const char *const options[] = {"log", "log=on", "log=STDERR", "", "log, log=off"};
    for (size_t i = 0; i < LENGTH(options); i++) {
        char text[1024];
        begin_capture();
        log_one_cycle(options[i]);
        end_capture(text, sizeof text);
        cr_assert_eq(occurrences(text, "(collect)"), i < 3, "%s: %s", options[i], text);
    }
}

Test(log, can_go_to_stdout)
{
    dup2(creat("out", 0600), STDOUT_FILENO);
    log_one_cycle("log=stdout");
    cr_assert(strstr(read_file("out"), "(collect)"));
}

Test(log, a_bad_option_is_refused_with_its_cause)
{
    static char too_long[5000] = "log=";
    memset(too_long + 4, 'x', sizeof too_long - 5);
    const struct {
        const char *options;
        int error;
        const char *message;
    } cases[] = {
        {"log=", EINVAL, "stderr"},         {"log=gc-%d", EINVAL, "%p"},
        {"log=gc%", EINVAL, "%p"},          {"log=\"gc", EINVAL, "quotes"},
        {"log=json", EINVAL, "log_format"}, {"log_format=xml", EINVAL, "text, json"},
        {too_long, EINVAL, "xxx"},          {"log=No/Such", ENOENT, "No/Such: No such file"},
        {"log=.", EISDIR, "directory"}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        char text[1024];
        begin_capture();
        int result = kgc_init(cases[i].options);
        end_capture(text, sizeof text);
        cr_assert_eq(result, -cases[i].error, "%s", cases[i].options);
        cr_assert(strstr(text, cases[i].message), "%s", text);
    }
    log_one_cycle("log=gc.log");
}

Test(log, shutting_down_leaves_no_thread_or_descriptor)
{
    log_one_cycle("log=gc.log");
    pid_t threads[MAX_COLLECTOR_THREADS];
    AWAIT(find_collector_threads(threads) == 0);
    struct stat log;
    cr_assert_eq(stat("gc.log", &log), 0);
    for (int descriptor = 0; descriptor < 256; descriptor++) {
        struct stat file;
        cr_assert(fstat(descriptor, &file) || file.st_ino != log.st_ino ||
                  file.st_dev != log.st_dev);
    }
}
