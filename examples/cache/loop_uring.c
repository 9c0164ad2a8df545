/* Each connection has exactly one operation in flight, so it can be freed when that completes. One
 * system call submits what a whole batch of completions led to, and waits for the next batch. */
#include "connection.h"
#include "loop.h"

#include <err.h>
#include <errno.h>
#include <kgc.h>
#include <liburing.h>
#include <stdlib.h>

enum { SUBMISSIONS = 256, COMPLETIONS = 4096 };

struct loop {
    struct io_uring ring;
    int inbox;
    int arrivals[ARRIVALS];
    bool is_stopping;
    struct connections connections;
};

static int open_ring(struct io_uring *ring, unsigned flags)
{
    struct io_uring_params params = {.flags = flags | IORING_SETUP_CQSIZE,
                                     .cq_entries = COMPLETIONS};
    int error = io_uring_queue_init_params(SUBMISSIONS, ring, &params);
    if (error)
        return error;
    /* Without fast polling each waiting socket takes a kernel thread. The call shows whether a
     * filter allows a ring to be made but not used. */
    error = params.features & IORING_FEAT_FAST_POLL ? io_uring_get_events(ring) : -EOPNOTSUPP;
    if (error)
        io_uring_queue_exit(ring);
    return error;
}

static void *create(int inbox)
{
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop)
        return NULL;
    loop->inbox = inbox;
    /* From Linux 6.1, completions can wait until this thread asks for them. */
    int error = open_ring(&loop->ring, IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN);
    if (error == -EINVAL)
        error = open_ring(&loop->ring, 0);
    if (!error)
        return loop;
    free(loop);
    errno = -error;
    return NULL;
}

static void check_submission(int result)
{
    if (result < 0 && result != -EINTR && result != -EAGAIN && result != -EBUSY)
        errx(1, "io_uring failed: %s", strerror(-result));
}

static void *submit_and_wait(void *ring)
{
    check_submission(io_uring_submit_and_wait(ring, 1));
    return NULL;
}

static struct io_uring_sqe *new_submission(struct loop *loop)
{
    struct io_uring_sqe *submission;
    while (!(submission = io_uring_get_sqe(&loop->ring)))
        check_submission(io_uring_submit(&loop->ring));
    return submission;
}

static void read_inbox(struct loop *loop)
{
    struct io_uring_sqe *submission = new_submission(loop);
    io_uring_prep_read(submission, loop->inbox, loop->arrivals, sizeof loop->arrivals, 0);
    io_uring_sqe_set_data(submission, NULL);
}

static void take_step(struct loop *loop, struct connection *connection)
{
    if (connection->step == CLOSE || loop->is_stopping) {
        connection_close(connection);
        return;
    }
    struct io_uring_sqe *submission = new_submission(loop);
    if (connection->step == SEND)
        io_uring_prep_send(submission, connection->socket, connection->bytes, connection->length,
                           MSG_NOSIGNAL);
    else
        io_uring_prep_recv(submission, connection->socket, connection->bytes, connection->length,
                           0);
    io_uring_sqe_set_data(submission, connection);
}

/* The kernel still has the buffers. This makes it finish with them. */
static void stop(struct loop *loop)
{
    loop->is_stopping = true;
    for (struct connection *each = LIST_FIRST(&loop->connections); each;
         each = LIST_NEXT(each, link))
        shutdown(each->socket, SHUT_RDWR);
}

static void take_arrivals(struct loop *loop, int result)
{
    if (result == 0) {
        stop(loop);
        return;
    }
    check_submission(result);
    for (int i = 0; i < result / (int)sizeof(int); i++) {
        struct connection *connection = connection_open(&loop->connections, loop->arrivals[i]);
        if (connection)
            take_step(loop, connection);
    }
    read_inbox(loop);
}

static void take_completions(struct loop *loop)
{
    for (struct io_uring_cqe *completion; io_uring_peek_cqe(&loop->ring, &completion) == 0;) {
        struct connection *connection = io_uring_cqe_get_data(completion);
        int result = completion->res;
        io_uring_cqe_seen(&loop->ring, completion);
        if (connection) {
            connection_advance(connection, result);
            take_step(loop, connection);
        } else {
            take_arrivals(loop, result);
        }
    }
}

static void run(void *argument)
{
    struct loop *loop = argument;
    read_inbox(loop);
    while (!loop->is_stopping || !LIST_EMPTY(&loop->connections)) {
        kgc_call_blocking(submit_and_wait, &loop->ring);
        take_completions(loop);
    }
    io_uring_queue_exit(&loop->ring);
    free(loop);
}

const struct event_loop uring_loop = {"io_uring", create, run};
