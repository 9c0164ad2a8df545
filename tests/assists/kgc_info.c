/* The kgc-info command, which is built in the folder above this program's. */
#include "support/kernel.h"
#include "support/process.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

struct command {
    const char *arguments[2];
    const char *environment; /* KGC_OPTIONS */
    const char *output;      /* a file in place of the outcome's text */
    void (*prepare)(void);
};

static void execute(const void *argument)
{
    const struct command *command = argument;
    char self[PATH_MAX] = "";
    REQUIRE(readlink("/proc/self/exe", self, sizeof self - 1) > 0 && chdir(dirname(self)) == 0);
    dup2(command->output ? open(command->output, O_WRONLY) : STDERR_FILENO, STDOUT_FILENO);
    if (command->environment)
        setenv("KGC_OPTIONS", command->environment, 1);
    if (command->prepare)
        command->prepare();
    execl("../kgc-info", "kgc-info", command->arguments[0], command->arguments[1], NULL);
    REQUIRE(false, "Cannot run kgc-info: %s", strerror(errno));
}

static struct outcome require_run(struct command command, int status, const char *words)
{
    struct outcome outcome = run_in_child(execute, &command);
    REQUIRE(WIFEXITED(outcome.status) && WEXITSTATUS(outcome.status) == status, "Status %#x: %s",
            outcome.status, outcome.errors);
    REQUIRE(strstr(outcome.errors, words), "\"%s\" lacks \"%s\"", outcome.errors, words);
    return outcome;
}

static void refuse_memfds(void)
{
    refuse_system_call(SYS_memfd_create, EPERM);
}

Test(kgc_info, prints_what_kgc_get_assist_says)
{
    /* With relocate=auto it prints times, which vary. */
    struct outcome outcome =
        require_run((struct command){.arguments = {"relocate=spans"}}, 0, "huge_pages");
    start_kgc("relocate=spans");
    kgc_assist assist;
    for (size_t i = 0; kgc_get_assist(i, &assist, sizeof assist) == 0; i++) {
        char line[300];
        snprintf(line, sizeof line, "%-14s %-11s %s\n", assist.name,
                 assist.in_use ? "in use" : "not in use", assist.detail);
        cr_assert(strstr(outcome.errors, line) && strstr(outcome.errors, assist.cure), "%s",
                  outcome.errors);
    }
}

Test(kgc_info, says_what_relocate_auto_does_and_why)
{
    need_user_faults();
    require_run((struct command){0}, 0, ". relocate=auto ");
}

static bool info_says(const char *options, const char *words)
{
    struct outcome outcome = require_run((struct command){.arguments = {options}}, 0, "Options");
    *strstr(outcome.errors, "Options") = '\0';
    return strstr(outcome.errors, words);
}

Test(kgc_info, claims_nothing_that_the_options_rule_out)
{
    need_merging();
    cr_assert(info_says("merge=on", " merges "));
    cr_assert_not(info_says("merge=off", " merges "));
    cr_assert_not(info_says("compact=off", " merges ") || info_says("compact=off", "relocate"));
    cr_assert(info_says("evacuate=remap, merge=off", " merges "));
    cr_assert_not(info_says("evacuate=remap", "relocates") ||
                  info_says("evacuate=remap", "relocate=auto"));
}

Test(kgc_info, says_which_backing_is_in_use_why_and_what_it_gives_up)
{
    require_run((struct command){0}, 0, "backing        memfd       it is the default");
    struct command command = {.prepare = refuse_memfds};
    require_run(command, 0, "backing        anonymous   the memfd is ruled out: cannot create");
    require_run(command, 0, "It gives up page merging, the module");
}

Test(kgc_info, takes_options_from_its_argument_and_lets_the_environment_override_them)
{
    require_run((struct command){.arguments = {"remap=off"}}, 0, "remap          not in use");
    require_run((struct command){.environment = "remap=off"}, 0, "remap          not in use");
    require_run((struct command){.arguments = {"remap=off"}, .environment = "remap=auto"}, 0,
                "remap          in use");
}

Test(kgc_info, prints_the_values_in_effect_and_where_they_were_set)
{
    struct command command = {.arguments = {"max_heap=65m check"}, .environment = "headroom=80"};
    struct outcome outcome = require_run(command, 0, "\n  release_delay=10s\n");
    cr_assert(strstr(outcome.errors, "  max_heap=64m                     from the argument\n"));
    cr_assert(strstr(outcome.errors, "  headroom=80%                     from KGC_OPTIONS\n"));
    cr_assert(strstr(outcome.errors, "  scribble=on\n"), "check implies it");
}

Test(kgc_info, reports_a_refused_assist_and_fails_only_if_it_was_forced)
{
    require_run((struct command){.prepare = refuse_userfaultfd}, 0, "userfaultfd    not in use");
    require_run((struct command){.arguments = {"userfaultfd=on"}, .prepare = refuse_userfaultfd}, 1,
                "userfaultfd");
}

Test(kgc_info, gives_help_and_its_version_without_starting_kgc)
{
    require_run((struct command){.arguments = {"--help"}, .environment = "bad"}, 0, "Usage:");
    require_run((struct command){.arguments = {"--version"}, .environment = "bad"}, 0, "kgc-info ");
}

Test(kgc_info, names_a_bad_argument)
{
    require_run((struct command){.arguments = {"--verbose"}}, 2, "\"--verbose\"");
    require_run((struct command){.arguments = {"modul=on"}}, 2, "\"modul\" in the given options");
    require_run((struct command){.arguments = {"remap=off", "merge=off"}}, 2, "one argument");
}

Test(kgc_info, fails_if_it_cannot_write_its_output)
{
    require_run((struct command){.output = "/dev/full"}, 1, "cannot write");
}
