/* The collector puts an entry in a ring, or drops it if the ring is full. A thread that takes no
 * signals writes the entries out, so whatever the file does, it does to that thread alone.
 *
 * Closing gives the writer a while to finish, and then cancels it. A file system can hold a thread
 * beyond cancelling, so the book is not PER_HEAP: the last of the two to let go frees it. */
#include "observe/gc_log.h"

#include "memory/chunks.h"
#include "observe/log_file.h"
#include "observe/log_lines.h"
#include "os/thread_stacks.h"
#include "os/wait.h"
#include "policy/callbacks.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { RING = 1024 };

#define PATIENCE (2 * SECOND)

struct gc_log {
    enum log_format format;
    struct placement placement;
    struct log_file file;
    pthread_t writer;
    pid_t process; /* in which the writer runs, or 0 */
    unsigned holders;
    uint64_t has_tried_file; /* 1 once the writer has, and then: */
    int file_error;

    struct event changed;
    bool is_closing;
    uint64_t added;
    uint64_t taken;
    uint64_t dropped;
    uint64_t reported; /* of those */
    struct cycle_entry ring[RING];
};

PER_HEAP static struct gc_log *current_log; /* closing takes it, and so does exit */
PER_HEAP static uint64_t dropped_lines;     /* a copy that outlives the book, for the statistics */

static void drop_line(struct gc_log *log)
{
    fetch_add(&log->dropped, 1);
    fetch_add(&dropped_lines, 1);
}

static void add_entry(const kgc_cycle *cycle, void *context)
{
    struct gc_log *log = context;
    /* Acquire: pairs with write_entries, which has then finished with the place. */
    if (log->added - load_acquire(&log->taken) == RING) {
        drop_line(log);
        return;
    }
    struct cycle_entry *entry = &log->ring[log->added % RING];
    *entry = (struct cycle_entry){
        .cycle = *cycle, .ended_at = wall_clock_ns(), .heap_bytes = committed_bytes()};
    memcpy(entry->phase_ns, cycle_record_phases(cycle->kind == KGC_CYCLE_MINOR ? MINOR : MAJOR),
           sizeof entry->phase_ns);
    store_release(&log->added, log->added + 1);
    event_signal(&log->changed);
}

static bool write_line(struct gc_log *log, const struct text *line)
{
    bool is_written = log_file_write(&log->file, line);
    if (!is_written)
        pthread_testcancel(); /* a writer that was left behind must not count for the next heap */
    return is_written;
}

static void report_drops(struct gc_log *log)
{
    uint64_t dropped = load_relaxed(&log->dropped);
    if (dropped == log->reported)
        return;
    char buffer[LONGEST_LINE];
    struct text line = {.buffer = buffer, .size = sizeof buffer};
    add_dropped_line(&line, log->format, dropped);
    if (write_line(log, &line))
        store_relaxed(&log->reported, dropped);
}

static void write_entries(struct gc_log *log)
{
    while (log->taken != load_acquire(&log->added)) {
        report_drops(log);
        char buffer[LONGEST_LINE];
        struct text line = {.buffer = buffer, .size = sizeof buffer};
        add_cycle_line(&line, log->format, &log->ring[log->taken % RING]);
        if (!write_line(log, &line))
            drop_line(log);
        store_release(&log->taken, log->taken + 1);
    }
}

static void let_go(struct gc_log *log)
{
    if (fetch_sub(&log->holders, 1) == 1)
        free(log);
}

/* Also runs when the writer is cancelled. */
static void end_writing(struct gc_log **held)
{
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    log_file_close(&(*held)->file);
    let_go(*held);
    os_thread_ends();
}

static void *run_writer(void *context)
{
    struct gc_log *log __attribute__((cleanup(end_writing))) = context;
    /* Starting the collector's thread reports a placement that is refused. */
    os_thread_begins();
    os_place_thread(&log->placement);
    prctl(PR_SET_NAME, "kgc-log");
    log->file_error = log_file_open(&log->file);
    /* Release: pairs with start_writer. */
    store_release(&log->has_tried_file, 1);
    event_signal(&log->changed);
    for (;;) {
        uint32_t ticket = event_ticket(&log->changed);
        bool is_closing = load_acquire(&log->is_closing);
        write_entries(log);
        if (is_closing)
            break;
        event_wait(&log->changed, ticket, NEVER);
    }
    report_drops(log);
    return NULL;
}

/* Not with os_start_thread, whose threads are waited for without a limit. */
static int start_writer(struct gc_log *log)
{
    log->holders = 2;
    log->has_tried_file = 0;
    int error = os_create_thread(&log->writer, run_writer, log);
    if (error) {
        log->holders = 1;
        return fail(error, "cannot start the thread kgc-log: %s. Raise ulimit -u.",
                    strerror(error));
    }
    log->process = getpid();
    event_await(&log->changed, &log->has_tried_file, 1);
    if (log->file_error)
        return fail(log->file_error, "cannot open the log %.400s: %s. Change the option log.",
                    log->file.path, strerror(log->file_error));
    return 0;
}

static bool writer_ends_within(const struct gc_log *log, uint64_t ns)
{
    uint64_t time = wall_clock_ns() + ns;
    struct timespec deadline = {(time_t)(time / SECOND), (long)(time % SECOND)};
    bool has_ended = pthread_timedjoin_np(log->writer, NULL, &deadline) == 0;
    if (has_ended)
        thread_stack_free(log->writer);
    return has_ended;
}

/* Losses that the log could not be told of go to stderr, which the writer may not have. */
static void report_losses(const struct gc_log *log)
{
    uint64_t lost =
        load_relaxed(&log->dropped) + load_relaxed(&log->added) - load_relaxed(&log->taken);
    struct pollfd errors = {.fd = STDERR_FILENO, .events = POLLOUT};
    if (lost != load_relaxed(&log->reported) && poll(&errors, 1, 0) == 1 &&
        errors.revents == POLLOUT)
        warn("the log was slow, full or closed. Lines dropped: %lu", lost);
}

static void stop_writer(struct gc_log *log)
{
    if (log->process != getpid())
        return;
    store_release(&log->is_closing, true);
    event_signal(&log->changed);
    if (!writer_ends_within(log, PATIENCE)) {
        pthread_cancel(log->writer);
        if (!writer_ends_within(log, PATIENCE / 2))
            pthread_detach(log->writer);
    }
    report_losses(log);
}

int gc_log_open(void)
{
    if (settings.log.target == LOG_TO_NOWHERE)
        return 0;
    struct gc_log *log = calloc(1, sizeof *log);
    if (!log || !callbacks_add(KGC_EVENT_CYCLE_END, add_entry, log)) {
        free(log);
        return fail(ENOMEM, "no memory for the log");
    }
    log->format = settings.log.format;
    log->placement = settings.placement;
    log->holders = 1;
    int error = log_file_choose(&log->file, &settings.log);
    if (!error)
        error = start_writer(log);
    store_release(&current_log, log);
    return error;
}

void gc_log_after_fork(void)
{
    struct gc_log *log = current_log;
    if (!log)
        return;
    log->process = 0;
    log->holders = 1;
    log->changed = (struct event){0};
    log->taken = log->added;
    log->dropped = log->reported = dropped_lines = 0;
    log->file_error = -log_file_choose_again(&log->file, &settings.log);
}

bool gc_log_awaits_start(void)
{
    struct gc_log *log = load_acquire(&current_log);
    return log && !log->process && !log->file_error;
}

void gc_log_start_in_child(void)
{
    struct gc_log *log = load_acquire(&current_log);
    if (log && gc_log_awaits_start())
        start_writer(log);
}

void gc_log_close(void)
{
    struct gc_log *log = exchange(&current_log, NULL);
    if (!log)
        return;
    stop_writer(log);
    let_go(log);
}

/* This follows the program's own exit handlers and destructors. The collector is still running, so
 * the book stays. */
__attribute__((destructor(101))) static void finish_at_exit(void)
{
    struct gc_log *log = exchange(&current_log, NULL);
    if (log)
        stop_writer(log);
}

uint64_t gc_log_dropped_lines(void)
{
    return load_relaxed(&dropped_lines);
}
