/* A server with a thread for each connection, nearly all of them idle. Each holds 4 KiB in a dozen
 * sizes and waits in the kernel without telling the manager, while one thread serves requests. */
#include "fields.h"

#include <errno.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

enum { MOST_PARKED = 20000, STACK_SIZE = 128 << 10, BUFFERS = 12 };

static const size_t buffer_sizes[BUFFERS] = {16,  24,  36,  54,  81,  121,
                                             181, 271, 406, 609, 913, 1369};

static uint64_t threads = 2000, requests = 2000000;
static pthread_t parked[MOST_PARKED];
static sem_t ready;
static int poller, closing;
static uint64_t seed, field_bytes;

static void *hold_connection(void *number)
{
    uint8_t *buffers[BUFFERS];
    for (size_t i = 0; i < BUFFERS; i++)
        buffers[i] =
            memset(new_bytes(buffer_sizes[i]), (uint8_t)((size_t)number + i), buffer_sizes[i]);
    sem_post(&ready);
    for (struct epoll_event event; epoll_wait(poller, &event, 1, -1) < 0;)
        CHECK(errno == EINTR);
    for (size_t i = 0; i < BUFFERS; i++) {
        CHECK(is_filled(buffers[i], buffer_sizes[i], (uint8_t)((size_t)number + i)));
        release(buffers[i]);
    }
    return NULL;
}

static void use_small_stacks(void)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
}

static void set_up(void)
{
    poller = epoll_create1(EPOLL_CLOEXEC);
    closing = eventfd(0, EFD_CLOEXEC);
    CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, closing, &(struct epoll_event){.events = EPOLLIN}) == 0);
    sem_init(&ready, 0, 0);
    use_small_stacks();
    for (size_t i = 0; i < threads; i++)
        require_thread(manager_create_thread(&parked[i], hold_connection, (void *)i), "start");
    for (size_t waiting = threads; waiting > 0;)
        waiting -= sem_wait(&ready) == 0;
}

static void run_round(void)
{
    for (uint64_t i = 0; i < requests; i++)
        field_bytes += drop_fields(build_fields(&seed));
}

static uint64_t finish(void)
{
    CHECK(eventfd_write(closing, 1) == 0);
    for (size_t i = 0; i < threads; i++)
        require_thread(manager_join_thread(parked[i]), "join");
    return field_bytes;
}

static uint64_t live_bytes(void)
{
    uint64_t each = 0;
    for (size_t i = 0; i < BUFFERS; i++)
        each += footprint(buffer_sizes[i]);
    return threads * each;
}

const struct workload workload = {
    .summary = "Serves requests on one thread, while many others hold 4 KiB each and wait.",
    .parameters =
        (const struct parameter[]){
            {"threads", &threads, 0, MOST_PARKED, "threads that wait"},
            {"requests", &requests, 1, 4000000000, "requests in a round"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
