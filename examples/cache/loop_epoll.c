/* For hosts that refuse io_uring. An event gets one receive and one send at most, so that a busy
 * client cannot keep the others waiting. */
#include "connection.h"
#include "loop.h"

#include <err.h>
#include <errno.h>
#include <kgc.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

struct loop {
    int epoll, inbox;
    struct epoll_event events[256];
    int event_count;
    bool is_stopping;
    struct connections connections;
};

static void *create(int inbox)
{
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop)
        return NULL;
    loop->inbox = inbox;
    loop->epoll = epoll_create1(EPOLL_CLOEXEC);
    struct epoll_event event = {.events = EPOLLIN};
    if (loop->epoll >= 0 && epoll_ctl(loop->epoll, EPOLL_CTL_ADD, inbox, &event) == 0)
        return loop;
    if (loop->epoll >= 0)
        close(loop->epoll);
    free(loop);
    return NULL;
}

static void *wait_for_events(void *argument)
{
    struct loop *loop = argument;
    loop->event_count = epoll_wait(loop->epoll, loop->events, LENGTH(loop->events), -1);
    if (loop->event_count < 0 && errno != EINTR)
        err(1, "epoll failed");
    return NULL;
}

static void watch_or_close(struct loop *loop, struct connection *connection, int operation)
{
    struct epoll_event event = {connection->step == SEND ? EPOLLOUT : EPOLLIN, {connection}};
    if (connection->step == CLOSE ||
        epoll_ctl(loop->epoll, operation, connection->socket, &event) != 0)
        connection_close(connection);
}

static void take_step(struct connection *connection)
{
    ssize_t moved = connection->step == SEND ? send(connection->socket, connection->bytes,
                                                    connection->length, MSG_DONTWAIT | MSG_NOSIGNAL)
                                             : recv(connection->socket, connection->bytes,
                                                    connection->length, MSG_DONTWAIT);
    connection_advance(connection, moved < 0 ? -errno : moved);
}

static void serve(struct loop *loop, struct connection *connection)
{
    enum step watched = connection->step;
    if (connection->step == RECEIVE)
        take_step(connection);
    if (connection->step == SEND)
        take_step(connection);
    if (connection->step != watched)
        watch_or_close(loop, connection, EPOLL_CTL_MOD);
}

static void take_arrivals(struct loop *loop)
{
    int sockets[ARRIVALS];
    ssize_t length = read(loop->inbox, sockets, sizeof sockets);
    loop->is_stopping = length == 0;
    for (ssize_t i = 0; i < length / (ssize_t)sizeof(int); i++) {
        struct connection *connection = connection_open(&loop->connections, sockets[i]);
        if (connection)
            watch_or_close(loop, connection, EPOLL_CTL_ADD);
    }
}

static void run(void *argument)
{
    struct loop *loop = argument;
    while (!loop->is_stopping) {
        kgc_call_blocking(wait_for_events, loop);
        for (int i = 0; i < loop->event_count; i++) {
            if (loop->events[i].data.ptr)
                serve(loop, loop->events[i].data.ptr);
            else
                take_arrivals(loop);
        }
    }
    while (!LIST_EMPTY(&loop->connections))
        connection_close(LIST_FIRST(&loop->connections));
    close(loop->epoll);
    free(loop);
}

const struct event_loop epoll_loop = {"epoll", create, run};
