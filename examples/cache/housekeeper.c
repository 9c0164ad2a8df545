#include "housekeeper.h"

#include "shard.h"
#include "store.h"

#include <err.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <time.h>

enum { SMALLEST_FALL = 1 << 20 };

static pthread_t thread;
static sem_t stop;

/* Returns NULL when it is time to stop. */
static void *rest(void *semaphore)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec++;
    return sem_clockwait(semaphore, CLOCK_MONOTONIC, &until) == 0 ? NULL : semaphore;
}

/* kgc is paced by allocation, and cannot know that expiry, deletes or a flush have made garbage.
 * While the clients write enough to bring on a cycle soon, that one will do. */
static void *keep_house(void *unused)
{
    pthread_setname_np(pthread_self(), "cache-keeper");
    size_t peak = 0;
    uint64_t allocated = 0;
    while (kgc_call_blocking(rest, &stop)) {
        size_t before = shards_bytes();
        peak = before > peak ? before : peak;
        store_sweep();

        kgc_stats stats;
        kgc_get_stats(&stats, sizeof stats);
        size_t bytes = shards_bytes();
        bool is_busy = stats.allocated_bytes - allocated > peak / 32;
        allocated = stats.allocated_bytes;
        if (!is_busy && bytes + SMALLEST_FALL < peak / 4 * 3) {
            kgc_collect();
            malloc_trim(0);
            peak = bytes;
        }
    }
    return unused;
}

void housekeeper_start(void)
{
    sem_init(&stop, 0, 0);
    errno = pthread_create(&thread, NULL, keep_house, NULL);
    if (errno)
        err(1, "cannot start the housekeeper");
}

void housekeeper_stop(void)
{
    sem_post(&stop);
    pthread_join(thread, NULL);
}
