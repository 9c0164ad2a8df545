#include "os/descriptors.h"

#include "os/checkers.h"
#include "os/report.h"
#include "os/table_copy.h"
#include "os/thread.h"
#include "os/wait.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* On the stack of the thread that waits for it. */
struct job {
    struct job *next;
    void (*function)(void *);
    void *argument;
    int error;
    const char *message; /* for that thread to print */
    bool is_done;
};

static struct files_thread {
    pthread_t thread;
    bool is_running;
    bool has_table;
    bool is_refused; /* a table */
    bool is_closing;
    struct job *waiting; /* newest first. With no lock, a thread that is stopped holds up nobody. */
    struct job *current;
    struct event called;
    struct event progressed;
} files_thread;

static THREAD_LOCAL bool is_private;

/* ---- Leaving the program's table ---- */

static bool close_listed(void)
{
    long folder = syscall(SYS_openat, AT_FDCWD, "/proc/thread-self/fd", O_RDONLY | O_DIRECTORY);
    _Alignas(struct dirent64) char entries[4096];
    long size = 0;
    while ((size = syscall(SYS_getdents64, folder, entries, sizeof entries)) > 0) {
        for (long at = 0; at < size;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + at);
            long file = strtol(entry->d_name, NULL, 10);
            if (file > STDERR_FILENO && file != folder)
                syscall(SYS_close, file);
            at += entry->d_reclen;
        }
    }
    syscall(SYS_close, folder);
    return size == 0;
}

static void close_unlisted(void)
{
    struct rlimit limit = {MIB, MIB};
    getrlimit(RLIMIT_NOFILE, &limit);
    for (size_t file = STDERR_FILENO + 1; file < min_size(limit.rlim_max, MIB); file++)
        syscall(SYS_close, file);
}

/* A copy of a descriptor would keep a pipe from ending and a lock from being released. Closing the
 * copy releases no record lock, since those belong to a table. */
bool descriptors_leave_program(void)
{
    /* A filter that cannot be tried may be older than close_range, so there it comes last. */
    enum verdict verdict = try_close_range();
    bool is_empty = verdict == SURVIVED && unshare_table_below(STDERR_FILENO + 1);
    if (!is_empty && syscall(SYS_unshare, CLONE_FILES) != 0) {
        if (verdict != UNTRIED || !unshare_table_below(STDERR_FILENO + 1))
            return false;
        is_empty = true;
    }
    /* ThreadSanitizer needs stderr for its reports. */
    int standard = UNDER_TSAN ? STDERR_FILENO : STDERR_FILENO + 1;
    for (int file = 0; file < standard; file++)
        syscall(SYS_close, file);
    if (!is_empty && !close_listed())
        close_unlisted();
    /* So that what libc or a sanitizer prints on this thread reaches none of kgc's files. */
    for (int file = 0; file < standard; file++)
        memfd_create("unused", MFD_CLOEXEC);
    is_private = true;
    return true;
}

bool has_private_table(void)
{
    return is_private;
}

/* ---- The thread kgc-files ---- */

/* Its stderr is not the program's. */
static void hand_over_message(const char *message)
{
    /* Release: pairs with await_job. */
    store_release(&files_thread.current->message, message);
    event_signal(&files_thread.progressed);
    for (uint64_t since = now_ns(); load_acquire(&files_thread.current->message);)
        back_off(since);
}

static struct job *take_oldest_first(void)
{
    struct job *reversed = NULL;
    for (struct job *job = exchange(&files_thread.waiting, NULL), *next = NULL; job; job = next) {
        next = job->next;
        job->next = reversed;
        reversed = job;
    }
    return reversed;
}

static void *keep(void *unused)
{
    os_thread_begins();
    prctl(PR_SET_NAME, "kgc-files");
    divert_messages(hand_over_message);
    while (!files_thread.is_closing) {
        uint32_t ticket = event_ticket(&files_thread.called);
        struct job *job = take_oldest_first();
        if (!job)
            event_wait(&files_thread.called, ticket, NEVER);
        for (struct job *next = NULL; job; job = next) {
            next = job->next;
            files_thread.current = job;
            errno = job->error;
            job->function(job->argument);
            job->error = errno;
            /* Release: pairs with await_job, whose thread then takes the job off its stack. */
            store_release(&job->is_done, true);
            event_signal(&files_thread.progressed);
        }
    }
    os_thread_ends();
    return unused;
}

static void await_job(struct job *job)
{
    for (;;) {
        uint32_t ticket = event_ticket(&files_thread.progressed);
        if (load_acquire(&job->is_done))
            return;
        const char *message = load_acquire(&job->message);
        if (message) {
            warn("%s", message);
            store_release(&job->message, NULL);
        }
        event_wait(&files_thread.progressed, ticket, NEVER);
    }
}

static void run_on_files_thread(struct job *job)
{
    job->error = errno;
    job->next = load_relaxed(&files_thread.waiting);
    while (!compare_and_swap(&files_thread.waiting, &job->next, job)) {
    }
    event_signal(&files_thread.called);
    await_job(job);
    errno = job->error;
}

static void run_privately(void *argument)
{
    const struct job *job = argument;
    is_private = true;
    job->function(job->argument);
    is_private = false;
}

void with_descriptors(void (*job)(void *), void *argument)
{
    struct job call = {.function = job, .argument = argument};
    if (is_private)
        job(argument);
    else if (descriptors_last())
        run_on_files_thread(&call);
    else
        with_standard_descriptors(run_privately, &call);
}

bool descriptors_last(void)
{
    /* Acquire: pairs with take_table. */
    return load_acquire(&files_thread.has_table);
}

static void take_table(void *unused)
{
    (void)unused;
    store_release(&files_thread.has_table, descriptors_leave_program());
}

static void do_nothing(void *unused)
{
    (void)unused;
}

static void stop(void *unused)
{
    (void)unused;
    files_thread.is_closing = true;
}

static void stop_files_thread(void)
{
    run_on_files_thread(&(struct job){.function = stop});
    os_join_thread(files_thread.thread);
    files_thread.is_running = files_thread.is_closing = false;
}

int descriptors_open(void)
{
    if (files_thread.is_running || files_thread.is_refused)
        return 0;
    int error = os_create_thread(&files_thread.thread, keep, NULL);
    if (error)
        return os_fail_to_start("kgc-files", error);
    files_thread.is_running = true;
    run_on_files_thread(&(struct job){.function = take_table});
    if (descriptors_last())
        return 0;
    stop_files_thread();
    files_thread.is_refused = true;
    if (!with_table_copy(ALL_DESCRIPTORS, do_nothing, NULL))
        warn("no thread can have a descriptor table of its own, so a thread that closes "
             "descriptors must not run beside kgc. Allow close_range or unshare(CLONE_FILES).");
    return 0;
}

void descriptors_close(void)
{
    if (files_thread.is_running)
        stop_files_thread();
    descriptors_after_fork();
}

void descriptors_after_fork(void)
{
    files_thread = (struct files_thread){0};
}
