/* Turns a hang or a crash into a report. `addr2line -fe` reads the offsets in its stacks. */
#include "soak.h"

#include <execinfo.h>
#include <glob.h>
#include <signal.h>
#include <unistd.h>

#define SHOW_STACK (SIGRTMIN + 8)

static _Atomic(const char *) step;
static atomic_uint seconds_in_step;
static unsigned limit;

static void show_stack(int signal)
{
    void *frames[32];
    backtrace_symbols_fd(frames, backtrace(frames, LENGTH(frames)), STDERR_FILENO);
    if (signal != SHOW_STACK)
        raise(signal);
}

static void show_file(const char *folder, const char *name)
{
    char text[1024];
    snprintf(text, sizeof text, "%s/%s", folder, name);
    FILE *file = fopen(text, "re");
    while (file && fgets(text, sizeof text, file))
        fprintf(stderr, "  %s: %.*s\n", name, (int)strcspn(text, "\n"), text);
    if (file)
        fclose(file);
}

/* The collector's threads block signals, so only the kernel can say where they are. */
static void show_threads(void)
{
    glob_t tasks;
    REQUIRE(glob("/proc/self/task/*", 0, NULL, &tasks) == 0);
    for (size_t i = 0; i < tasks.gl_pathc; i++) {
        const char *folder = tasks.gl_pathv[i];
        fprintf(stderr, "%s\n", folder);
        show_file(folder, "comm");
        show_file(folder, "wchan");
        show_file(folder, "syscall");
        tgkill(getpid(), (pid_t)strtol(strrchr(folder, '/') + 1, NULL, 10), SHOW_STACK);
        sleep_ms(100);
    }
    globfree(&tasks);
}

/* It counts its own sleeps, so time for which the process was stopped is no hang. */
static void *watch(void *unused)
{
    while (seconds_in_step++ < limit)
        sleep_ms(1000);
    fprintf(stderr, "soak: process %d has hung in %s for %u s\n", getpid(), step, limit);
    show_threads();
    abort();
    return unused;
}

void begin_step(const char *name)
{
    step = name;
    seconds_in_step = 0;
}

void start_watchdog(unsigned seconds)
{
    /* The first call loads a library, which a signal handler must not. */
    void *frame = NULL;
    backtrace(&frame, 1);
    struct sigaction action = {.sa_handler = show_stack, .sa_flags = SA_RESTART};
    sigaction(SHOW_STACK, &action, NULL);
    action.sa_flags = SA_RESETHAND;
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGABRT, SIGILL};
    for (size_t i = 0; i < LENGTH(crashes); i++)
        sigaction(crashes[i], &action, NULL);
    limit = seconds;
    seconds_in_step = 0;
    pthread_detach(start_thread(watch, NULL));
}
