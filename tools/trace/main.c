/* kgc-trace: says what delayed each thread of a process. docs/tracing.md is its manual.
 *
 * While the process runs, this only copies events out of the kernel. All judging comes after. */
#include "output.h"
#include "recorder.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

#define DRAIN_INTERVAL (100 * MILLISECOND)

/* It is opened first, so that a bad path wastes no trace, and emptied last, so that a failure to
 * trace loses no earlier file. */
static FILE *open_output(const char *path)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    if (!file)
        die("cannot write %s: %s.", printable(path, SIZE_MAX).chars, strerror(errno));
    return file;
}

static bool are_one_file(FILE *a, FILE *b)
{
    struct stat first, second;
    return fstat(fileno(a), &first) == 0 && fstat(fileno(b), &second) == 0 &&
           S_ISREG(first.st_mode) && first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static FILE *emptied(FILE *file)
{
    /* A pipe or a device cannot be truncated, and need not be. */
    if (file != stdout && ftruncate(fileno(file), 0) != 0 && errno != EINVAL)
        say("cannot empty an output file: %s.", strerror(errno));
    return file;
}

static bool finish_output(FILE *file, const char *what)
{
    bool has_failed = ferror(file);
    has_failed |= fclose(file) != 0;
    if (has_failed)
        say("cannot write the %s: %s.", what, strerror(errno));
    return !has_failed;
}

static int open_signals(sigset_t *before)
{
    sigset_t signals;
    sigemptyset(&signals);
    const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGCHLD, SIGPIPE};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&signals, numbers[i]);
    /* As under nohup. A blocked signal would arrive even though it is ignored. */
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler == SIG_IGN)
        sigdelset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, before);
    sigdelset(&signals, SIGPIPE);
    int descriptor = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    if (descriptor < 0)
        die("cannot receive signals: %s.", strerror(errno));
    return descriptor;
}

/* Returns whether any of them asks for an end. */
static bool handle_signals(int signals, const struct target *target)
{
    bool ends = false;
    for (struct signalfd_siginfo info; read(signals, &info, sizeof info) == sizeof info;) {
        if (info.ssi_signo == SIGCHLD) {
            if (target->is_child && target_has_stopped(target))
                recorder_note_stop();
            continue;
        }
        ends = true;
        /* The terminal sends its signals to the command as well. */
        if (target->is_child && info.ssi_code != SI_KERNEL)
            kill(target->pid, (int)info.ssi_signo);
    }
    return ends;
}

/* Returns whether the process has ended. `other` may be -1. */
static bool await_news(const struct target *target, int signals, int other, uint64_t timeout_ns)
{
    struct pollfd sources[] = {
        {target->pidfd, POLLIN, 0}, {signals, POLLIN, 0}, {other, POLLIN, 0}};
    struct timespec timeout = {(time_t)(timeout_ns / SECOND), (long)(timeout_ns % SECOND)};
    return ppoll(sources, COUNT_OF(sources), &timeout, NULL) > 0 && sources[0].revents;
}

static void record(const struct target *target, int signals, uint64_t duration_ns)
{
    uint64_t now = read_clock(CLOCK_MONOTONIC);
    uint64_t deadline = duration_ns ? now + duration_ns : UINT64_MAX;
    for (; now < deadline; now = read_clock(CLOCK_MONOTONIC)) {
        uint64_t timeout = least(deadline - now, DRAIN_INTERVAL);
        if (await_news(target, signals, recorder_descriptor(), timeout) ||
            handle_signals(signals, target) || !recorder_drain())
            return;
    }
}

/* Each output is tried even if the other fails. */
static bool write_outputs(const struct options *options, FILE *report, FILE *timeline)
{
    static struct analysis analysis;
    analysis = analyse(recorder_finish());
    write_report(emptied(report), &analysis, options->worst);
    bool is_written = finish_output(report, "report");
    if (timeline) {
        write_timeline(emptied(timeline), &analysis, options->shortest_ns);
        is_written &= finish_output(timeline, "timeline");
    }
    return is_written;
}

static void run_command(struct target *child, const char *name)
{
    int error = target_release(child);
    if (!error)
        return;
    say("cannot run %s: %s.", printable(name, SIZE_MAX).chars, strerror(error));
    kill(child->pid, SIGKILL);
    target_reap(child);
    exit(error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN);
}

int main(int count, char **arguments)
{
    static struct options options;
    static struct target target;
    options = parse_options(count, arguments);
    sigset_t mask;
    int signals = open_signals(&mask);
    target = options.command ? target_prepare(options.command, &mask) : target_find(options.pid);
    recorder_start(&options, &target);

    FILE *report = options.report_path ? open_output(options.report_path) : stdout;
    FILE *timeline = options.timeline_path ? open_output(options.timeline_path) : NULL;
    if (timeline && are_one_file(report, timeline))
        die("the report and the timeline need a file each.");
    if (options.command)
        run_command(&target, options.command[0]);
    else
        say("tracing process %d. Ctrl-C ends the trace, and the process goes on.", target.pid);

    record(&target, signals, options.duration_ns);
    bool is_written = write_outputs(&options, report, timeline);
    recorder_detach();
    while (target.is_child && !await_news(&target, signals, -1, 3600 * SECOND))
        handle_signals(signals, &target);
    int status = target.is_child ? target_reap(&target) : 0;
    return is_written ? status : STATUS_FAILED;
}
