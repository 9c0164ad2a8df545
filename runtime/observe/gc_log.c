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

struct logbook {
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

PER_HEAP static struct logbook *open_book; /* closing takes it, and so does exit */
PER_HEAP static uint64_t dropped_lines;    /* a copy that outlives the book, for the statistics */

static void drop_line(struct logbook *book)
{
    fetch_add(&book->dropped, 1);
    fetch_add(&dropped_lines, 1);
}

static void add_entry(const kgc_cycle *cycle, void *context)
{
    struct logbook *book = context;
    /* Acquire: pairs with write_entries, which has then finished with the place. */
    if (book->added - load_acquire(&book->taken) == RING) {
        drop_line(book);
        return;
    }
    struct cycle_entry *entry = &book->ring[book->added % RING];
    *entry = (struct cycle_entry){
        .cycle = *cycle, .ended_at = wall_clock_ns(), .heap_bytes = committed_bytes()};
    memcpy(entry->phase_ns, journal_cycle_phases(cycle->kind == KGC_CYCLE_MINOR ? MINOR : MAJOR),
           sizeof entry->phase_ns);
    store_release(&book->added, book->added + 1);
    event_signal(&book->changed);
}

static bool write_line(struct logbook *book, const struct text *line)
{
    bool is_written = log_file_write(&book->file, line);
    if (!is_written)
        pthread_testcancel(); /* a writer that was left behind must not count for the next heap */
    return is_written;
}

static void report_drops(struct logbook *book)
{
    uint64_t dropped = load_relaxed(&book->dropped);
    if (dropped == book->reported)
        return;
    char buffer[LONGEST_LINE];
    struct text line = {.buffer = buffer, .size = sizeof buffer};
    add_dropped_line(&line, book->format, dropped);
    if (write_line(book, &line))
        store_relaxed(&book->reported, dropped);
}

static void write_entries(struct logbook *book)
{
    while (book->taken != load_acquire(&book->added)) {
        report_drops(book);
        char buffer[LONGEST_LINE];
        struct text line = {.buffer = buffer, .size = sizeof buffer};
        add_cycle_line(&line, book->format, &book->ring[book->taken % RING]);
        if (!write_line(book, &line))
            drop_line(book);
        store_release(&book->taken, book->taken + 1);
    }
}

static void let_go(struct logbook *book)
{
    if (fetch_sub(&book->holders, 1) == 1)
        free(book);
}

/* Also runs when the writer is cancelled. */
static void end_writing(struct logbook **held)
{
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    log_file_close(&(*held)->file);
    let_go(*held);
    os_thread_ends();
}

static void *run_writer(void *context)
{
    struct logbook *book __attribute__((cleanup(end_writing))) = context;
    /* Starting the collector's thread reports a placement that is refused. */
    os_thread_begins();
    os_place_thread(&book->placement);
    prctl(PR_SET_NAME, "kgc-log");
    book->file_error = log_file_open(&book->file);
    /* Release: pairs with start_writer. */
    store_release(&book->has_tried_file, 1);
    event_signal(&book->changed);
    for (;;) {
        uint32_t ticket = event_ticket(&book->changed);
        bool is_closing = load_acquire(&book->is_closing);
        write_entries(book);
        if (is_closing)
            break;
        event_wait(&book->changed, ticket, NEVER);
    }
    report_drops(book);
    return NULL;
}

/* Not with os_start_thread, whose threads are waited for without a limit. */
static int start_writer(struct logbook *book)
{
    book->holders = 2;
    book->has_tried_file = 0;
    int error = os_create_thread(&book->writer, run_writer, book);
    if (error) {
        book->holders = 1;
        return fail(error, "cannot start the thread kgc-log: %s. Raise ulimit -u.",
                    strerror(error));
    }
    book->process = getpid();
    event_await(&book->changed, &book->has_tried_file, 1);
    if (book->file_error)
        return fail(book->file_error, "cannot open the log %.400s: %s. Change the option log.",
                    book->file.path, strerror(book->file_error));
    return 0;
}

static bool writer_ends_within(const struct logbook *book, uint64_t ns)
{
    uint64_t time = wall_clock_ns() + ns;
    struct timespec deadline = {(time_t)(time / SECOND), (long)(time % SECOND)};
    bool has_ended = pthread_timedjoin_np(book->writer, NULL, &deadline) == 0;
    if (has_ended)
        thread_stack_free(book->writer);
    return has_ended;
}

/* Losses that the log could not be told of go to stderr, which the writer may not have. */
static void report_losses(const struct logbook *book)
{
    uint64_t lost =
        load_relaxed(&book->dropped) + load_relaxed(&book->added) - load_relaxed(&book->taken);
    struct pollfd errors = {.fd = STDERR_FILENO, .events = POLLOUT};
    if (lost != load_relaxed(&book->reported) && poll(&errors, 1, 0) == 1 &&
        errors.revents == POLLOUT)
        warn("the log was slow, full or closed. Lines dropped: %lu", lost);
}

static void stop_writer(struct logbook *book)
{
    if (book->process != getpid())
        return;
    store_release(&book->is_closing, true);
    event_signal(&book->changed);
    if (!writer_ends_within(book, PATIENCE)) {
        pthread_cancel(book->writer);
        if (!writer_ends_within(book, PATIENCE / 2))
            pthread_detach(book->writer);
    }
    report_losses(book);
}

int logbook_open(void)
{
    if (settings.log.target == LOG_TO_NOWHERE)
        return 0;
    struct logbook *book = calloc(1, sizeof *book);
    if (!book || !callbacks_add(KGC_EVENT_CYCLE_END, add_entry, book)) {
        free(book);
        return fail(ENOMEM, "no memory for the log");
    }
    book->format = settings.log.format;
    book->placement = settings.placement;
    book->holders = 1;
    int error = log_file_choose(&book->file, &settings.log);
    if (!error)
        error = start_writer(book);
    store_release(&open_book, book);
    return error;
}

void logbook_after_fork(void)
{
    struct logbook *book = open_book;
    if (!book)
        return;
    book->process = 0;
    book->holders = 1;
    book->changed = (struct event){0};
    book->taken = book->added;
    book->dropped = book->reported = dropped_lines = 0;
    book->file_error = -log_file_choose_again(&book->file, &settings.log);
}

bool logbook_awaits_start(void)
{
    struct logbook *book = load_acquire(&open_book);
    return book && !book->process && !book->file_error;
}

void logbook_start_in_child(void)
{
    struct logbook *book = load_acquire(&open_book);
    if (book && logbook_awaits_start())
        start_writer(book);
}

void logbook_close(void)
{
    struct logbook *book = exchange(&open_book, NULL);
    if (!book)
        return;
    stop_writer(book);
    let_go(book);
}

/* This follows the program's own exit handlers and destructors. The collector is still running, so
 * the book stays. */
__attribute__((destructor(101))) static void finish_at_exit(void)
{
    struct logbook *book = exchange(&open_book, NULL);
    if (book)
        stop_writer(book);
}

uint64_t logbook_dropped_lines(void)
{
    return load_relaxed(&dropped_lines);
}
