/* An event loop serves the sockets whose numbers arrive on a pipe, its inbox. When the pipe ends it
 * closes them all and returns. It waits inside kgc_call_blocking, so the collector need neither
 * wake it nor signal it. */
#ifndef CACHE_LOOP_H
#define CACHE_LOOP_H

struct event_loop {
    const char *name;
    /* Call both on one thread. `create` returns NULL, with errno set, on failure. */
    void *(*create)(int inbox);
    /* Frees the loop at the end. */
    void (*run)(void *loop);
};

extern const struct event_loop uring_loop, epoll_loop;

/* The most sockets that one read of the inbox takes. Each is written whole, as one int. */
enum { ARRIVALS = 64 };

#endif
