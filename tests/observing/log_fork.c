/* The log across a fork, with no heap: the test stands in for the collector. */
#include "observe/logbook.h"
#include "policy/callbacks.h"
#include "policy/settings.h"

#undef KIB
#undef MIB
#undef GIB
#undef NOINLINE
#include "observing/scratch.h"

#include <glob.h>
#include <unistd.h>

TestSuite(log_fork, .init = enter_scratch, .fini = leave_scratch);

static void end_cycle(const char *cause)
{
    callbacks_run(KGC_EVENT_CYCLE_END, &(kgc_cycle){.cause = cause});
}

static void log_in_child(const void *restarts)
{
    REQUIRE(chdir("/") == 0);
    REQUIRE(!restarts || logbook_restart_in_child() == 0);
    end_cycle("child");
    exit(0);
}

static void log_around_fork(const char *path, const void *restarts)
{
    settings.log.target = LOG_TO_PATH;
    snprintf(settings.log.path, sizeof settings.log.path, "%s", path);
    cr_assert_eq(logbook_open(), 0);
    for (int i = 0; i < 500; i++)
        end_cycle("parent");
    pass_in_child(log_in_child, restarts, path);
    logbook_close();
}

Test(log_fork, a_child_shares_the_file_and_repeats_no_line)
{
    log_around_fork("gc.log", "restarts");
    cr_assert_eq(occurrences(read_file("gc.log"), "(parent)"), 500);
    cr_assert_eq(occurrences(read_file("gc.log"), "(child)"), 1);
}

Test(log_fork, a_child_gets_its_own_file_if_the_path_holds_the_process_id)
{
    log_around_fork("%p.log", "restarts");
    glob_t paths;
    cr_assert(glob("*.log", 0, NULL, &paths) == 0 && paths.gl_pathc == 2);
    for (size_t i = 0; i < 2; i++) {
        bool is_own = strtol(paths.gl_pathv[i], NULL, 10) == getpid();
        const char *text = read_file(paths.gl_pathv[i]);
        cr_assert_eq(occurrences(text, "(parent)"), is_own ? 500 : 0);
        cr_assert_eq(occurrences(text, "(child)"), !is_own);
    }
    globfree(&paths);
}

Test(log_fork, a_child_with_no_writer_can_exit)
{
    log_around_fork("gc.log", NULL);
    cr_assert_eq(occurrences(read_file("gc.log"), "\n"), 500);
}
