#include "housekeeper.h"

#include "clock.h"
#include "shard.h"
#include "store.h"

#include <err.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>

/* Sweeping a large cache takes long, so it is done less often: a twentieth of a CPU at most. */
enum { SMALLEST_FALL = 1 << 20, REST_PER_SWEEP = 20 };

static pthread_t thread;
static sem_t stop;

/* Returns NULL when it is time to stop. */
static void *rest(void *seconds)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += *(const int64_t *)seconds;
    return sem_clockwait(&stop, CLOCK_MONOTONIC, &until) == 0 ? NULL : seconds;
}

/* kgc is paced by allocation, and cannot know that expiry, deletes or a flush have made garbage.
 * While the clients write enough to bring on a cycle soon, that one will do. */
static void *keep_house(void *unused)
{
    pthread_setname_np(pthread_self(), "cache-keeper");
    size_t peak = 0;
    uint64_t allocated = 0;
    for (int64_t seconds = 1; kgc_call_blocking(rest, &seconds);) {
        size_t before = shards_bytes();
        peak = before > peak ? before : peak;
        int64_t start = read_clock_ms(CLOCK_THREAD_CPUTIME_ID);
        store_sweep();
        seconds = 1 + (read_clock_ms(CLOCK_THREAD_CPUTIME_ID) - start) * REST_PER_SWEEP / 1000;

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
