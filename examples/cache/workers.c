#include "workers.h"

#include "loop.h"
#include "settings.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <kgc.h>
#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <unistd.h>

static struct worker {
    pthread_t thread;
    int inbox[2];
} workers[MOST_THREADS];

/* Workers start one at a time, and each posts `started` when it is done with `kind`. */
static const struct event_loop *kind = &uring_loop;
static sem_t started;

static void *work(void *argument)
{
    const struct worker *worker = argument;
    pthread_setname_np(pthread_self(), "cache-worker");
    if (kgc_thread_attach() != 0)
        errx(1, "cannot start a worker: %s", kgc_last_error());
    void *loop = kind->create(worker->inbox[0]);
    if (!loop && kind == &uring_loop) {
        warnx("io_uring is refused (%s), so using epoll", strerror(errno));
        kind = &epoll_loop;
        loop = kind->create(worker->inbox[0]);
    }
    if (!loop)
        err(1, "cannot make an event loop");
    void (*run)(void *) = kind->run;
    sem_post(&started);
    run(loop);
    return NULL;
}

void workers_start(void)
{
    sem_init(&started, 0, 0);
    for (struct worker *worker = workers; worker < workers + settings.threads; worker++) {
        /* A worker that is behind must not hold up the thread that accepts. */
        if (pipe2(worker->inbox, O_CLOEXEC) || fcntl(worker->inbox[1], F_SETFL, O_NONBLOCK))
            err(1, "cannot make a worker's pipe");
        errno = pthread_create(&worker->thread, NULL, work, worker);
        if (errno)
            err(1, "cannot start a worker");
        while (sem_wait(&started) != 0)
            continue;
    }
    settings.event_loop = kind->name;
}

bool workers_take(int socket)
{
    static unsigned turn;
    for (unsigned tries = 0; tries < settings.threads; tries++)
        if (write(workers[turn++ % settings.threads].inbox[1], &socket, sizeof socket) > 0)
            return true;
    return false;
}

void workers_stop(void)
{
    for (unsigned i = 0; i < settings.threads; i++)
        close(workers[i].inbox[1]);
    for (unsigned i = 0; i < settings.threads; i++) {
        pthread_join(workers[i].thread, NULL);
        close(workers[i].inbox[0]);
    }
}
