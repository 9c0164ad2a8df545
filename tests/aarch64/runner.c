/* Usage: PROGRAM [PATTERN [UNWANTED...]]
 * Runs, each in a child process, the tests whose suite/name matches the first of these extended
 * globs and none of the others. */
#include "criterion/criterion.h"

#include <fnmatch.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SKIPPED = 77, SECONDS_UNTIL_HUNG = 600 };

long __sysconf(int name);

static struct test *tests;

/* qemu spends time and memory on each page that is reserved, so this machine has little memory,
 * and the default heap is small. */
long sysconf(int name)
{
    return name == _SC_PHYS_PAGES ? (320L << 20) / getpagesize() : __sysconf(name);
}

void register_test(struct test *test)
{
    static struct test **end = &tests;
    *end = test;
    end = &test->next;
}

void fail_test(const char *file, int line, const char *condition, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s:%d: failed: %s.", file, line, condition);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(1);
}

void cr_skip_test(const char *format, ...)
{
    (void)format;
    _exit(SKIPPED);
}

static void call(void (*function)(void))
{
    if (function)
        function();
}

static _Noreturn void run(const struct test *test)
{
    struct test suite = {0};
    for (const struct test *other = tests; other; other = other->next) {
        if (!other->name && strcmp(other->suite, test->suite) == 0)
            suite = *other;
    }
    alarm(SECONDS_UNTIL_HUNG);
    call(suite.init);
    call(test->init);
    test->body();
    call(test->fini);
    call(suite.fini);
    exit(0);
}

static int status_of(const struct test *test)
{
    int status = -1;
    pid_t child = fork();
    if (child == 0)
        run(test);
    if (child > 0)
        waitpid(child, &status, 0);
    return status;
}

static bool is_wanted(const char *name, int count, char **patterns)
{
    for (int i = 0; i < count; i++) {
        if ((fnmatch(patterns[i], name, FNM_EXTMATCH) == 0) != (i == 0))
            return false;
    }
    return true;
}

int main(int count, char **arguments)
{
    unsigned passed = 0;
    unsigned failed = 0;
    unsigned skipped = 0;
    for (const struct test *test = tests; test; test = test->next) {
        char name[256];
        snprintf(name, sizeof name, "%s/%s", test->suite, test->name ? test->name : "");
        if (!test->name || !is_wanted(name, count - 1, arguments + 1))
            continue;
        int status = status_of(test);
        if (test->signal ? WIFSIGNALED(status) && WTERMSIG(status) == test->signal : status == 0) {
            passed++;
        } else if (WIFEXITED(status) && WEXITSTATUS(status) == SKIPPED) {
            skipped++;
        } else {
            failed++;
            fprintf(stderr, "FAIL: %s, with wait status %#x\n", name, (unsigned)status);
        }
    }
    printf("%u skipped, %u passed, %u failed\n", skipped, passed, failed);
    return failed != 0;
}
