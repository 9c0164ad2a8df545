/* Logs that are slow, full or closed. */
#include "observing/scratch.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

TestSuite(log_trouble, .init = enter_scratch, .fini = leave_scratch);

static void run_until_lines_drop(const char *options)
{
    signal(SIGPIPE, SIG_DFL);
    start_kgc(options);
    while (stats_now().dropped_log_lines < 3)
        kgc_collect();
}

static void shrink(int descriptor)
{
    REQUIRE(fcntl(descriptor, F_SETPIPE_SZ, 4096) > 0);
}

static void exit_with_stderr_stuck(const void *closes_reader)
{
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    shrink(ends[0]);
    if (closes_reader)
        close(ends[0]);
    dup2(ends[1], STDERR_FILENO);
    run_until_lines_drop("log, max_heap=8m");
    exit(0);
}

Test(log_trouble, a_pipe_that_nobody_reads_holds_up_neither_cycles_nor_exit)
{
    pass_in_child(exit_with_stderr_stuck, NULL, "a full pipe");
}

Test(log_trouble, a_closed_pipe_raises_no_signal)
{
    pass_in_child(exit_with_stderr_stuck, "closed", "a closed pipe");
}

static int open_fifo(void)
{
    int reader = open("fifo", O_RDONLY | O_NONBLOCK);
    REQUIRE(reader >= 0 && fcntl(reader, F_SETFL, 0) == 0);
    shrink(reader);
    return reader;
}

static uint64_t number_after_last(const char *text, const char *label)
{
    const char *last = NULL;
    for (const char *at = text; (at = strstr(at, label)); at++)
        last = at;
    REQUIRE(last, "no \"%s\" in %.500s", label, text);
    return strtoul(last + strlen(label), NULL, 10);
}

/* Returns the lines that stderr says were dropped. */
static uint64_t shut_down_with_losses(void)
{
    char errors[1024];
    begin_capture();
    int result = kgc_shutdown();
    end_capture(errors, sizeof errors);
    REQUIRE(result == 0);
    return number_after_last(errors, "Lines dropped: ");
}

Test(log_trouble, a_stuck_fifo_does_not_hang_shutdown)
{
    mkfifo("fifo", 0600);
    int reader = open_fifo();
    run_until_lines_drop("log=fifo, max_heap=8m, release_delay=never");
    uint64_t cycles = cycles_so_far();
    uint64_t dropped = shut_down_with_losses();
    cr_assert_eq(occurrences(read_to_end(reader), " cycle ") + dropped, cycles);
    start_kgc("");
    cr_assert_eq(stats_now().dropped_log_lines, 0);
}

static void *read_all(void *descriptor)
{
    return (void *)read_to_end(*(int *)descriptor);
}

static void account_for_every_cycle(int reader)
{
    pthread_t thread = start_thread(read_all, &reader);
    kgc_collect();
    uint64_t cycles = cycles_so_far();
    REQUIRE(kgc_shutdown() == 0);
    const char *text = join_thread(thread);
    REQUIRE(occurrences(text, "\"cycle\"") > 0);
    REQUIRE(occurrences(text, "\"cycle\"") + number_after_last(text, "\"dropped_log_lines\":") ==
            cycles);
}

Test(log_trouble, a_slow_reader_is_told_how_many_lines_it_missed)
{
    mkfifo("fifo", 0600);
    int reader = open_fifo();
    run_until_lines_drop("log=fifo, log_format=json, max_heap=8m, release_delay=never");
    account_for_every_cycle(reader);
}

Test(log_trouble, a_fifo_may_get_its_reader_late)
{
    mkfifo("fifo", 0600);
    run_until_lines_drop("log=fifo, log_format=json, release_delay=never");
    int reader = open_fifo();
    int writer = open("fifo", O_WRONLY); /* or a read would find the end at once */
    kgc_collect();
    char first = 0;
    cr_assert_eq(TEMP_FAILURE_RETRY(read(reader, &first, 1)), 1);
    close(writer);
    account_for_every_cycle(reader);
}

Test(log_trouble, a_full_disk_drops_every_line_and_says_so)
{
    run_until_lines_drop("log=/dev/full, release_delay=never");
    uint64_t cycles = cycles_so_far();
    char metrics[1 << 15];
    kgc_write_metrics(metrics, sizeof metrics);
    cr_assert_geq(number_after_last(metrics, "\nkgc_dropped_log_lines_total "), 3);
    cr_assert_eq(shut_down_with_losses(), cycles);
}

/* The heap's own files count against the limit, so the log starts just below a large one. */
Test(log_trouble, a_limit_on_file_size_tears_one_line_and_raises_no_signal)
{
    const off_t start = 64 * MIB;
    int log = open("gc.log", O_RDWR | O_CREAT, 0600);
    cr_assert(ftruncate(log, start) == 0 && lseek(log, start, SEEK_SET) == start);
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){start + 10, limit.rlim_max});
    run_until_lines_drop("log=gc.log, log_format=json, max_heap=8m, release_delay=never");
    setrlimit(RLIMIT_FSIZE, &limit);
    kgc_collect();
    cr_assert_eq(kgc_shutdown(), 0);
    const char *text = read_to_end(log);
    cr_assert(strstr(text, "{\"version\"\n{\"version\":1,") == text, "%s", text);
    cr_assert_geq(number_after_last(text, "\"dropped_log_lines\":"), 3);
}
