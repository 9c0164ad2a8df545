/* The log across a fork. */
#include "observing/scratch.h"

#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

TestSuite(log_fork, .init = enter_scratch, .fini = leave_scratch);

enum { PARENT_CYCLES = 20 };

static void collect_and_exit(const void *unused)
{
    (void)unused;
    kgc_collect();
    exit(0);
}

static void log_around_fork(const char *options)
{
    SKIP_UNDER_TSAN("it cannot start the collector's threads after a fork");
    start_kgc(options);
    cr_assert_eq(mkdir("elsewhere", 0700) || chdir("elsewhere"), 0);
    for (int i = 0; i < PARENT_CYCLES; i++)
        kgc_collect();
    pass_in_child(collect_and_exit, NULL, options);
    cr_assert_eq(kgc_shutdown() || chdir(".."), 0);
}

static size_t own_lines(const char *text)
{
    char label[32];
    snprintf(label, sizeof label, " kgc[%d] ", getpid());
    return occurrences(text, label);
}

Test(log_fork, a_child_shares_the_file_and_repeats_no_line)
{
    log_around_fork("log=gc.log, release_delay=never");
    const char *text = read_file("gc.log");
    cr_assert_eq(own_lines(text), PARENT_CYCLES);
    cr_assert_eq(occurrences(text, "\n"), PARENT_CYCLES + 1);
}

Test(log_fork, a_child_gets_its_own_file_if_the_path_holds_the_process_id)
{
    log_around_fork("log=%p.log, release_delay=never");
    glob_t paths;
    cr_assert(glob("*.log", 0, NULL, &paths) == 0 && paths.gl_pathc == 2);
    for (size_t i = 0; i < 2; i++) {
        bool is_own = strtol(paths.gl_pathv[i], NULL, 10) == getpid();
        const char *text = read_file(paths.gl_pathv[i]);
        cr_assert_eq(own_lines(text), is_own ? PARENT_CYCLES : 0);
        cr_assert_eq(occurrences(text, "\n"), is_own ? PARENT_CYCLES : 1);
    }
    globfree(&paths);
}
