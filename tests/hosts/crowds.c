/* Many threads. */
#include "support/objects.h"

enum { CROWD = 2000 };

static pthread_barrier_t all_there;
static kgc_ref *legacies;

static void *wait_for_all(void *unused)
{
    pthread_barrier_wait(&all_there);
    return unused;
}

static void *come_and_go(void *number)
{
    struct item *item = new_item((uintptr_t)number);
    if ((uintptr_t)number % 8)
        kgc_call_blocking(wait_for_all, NULL);
    else
        wait_for_all(NULL);
    kgc_store(&legacies[(uintptr_t)number], item);
    return NULL;
}

static void run_crowd(void)
{
    static pthread_t threads[CROWD];
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 128 * KIB);
    for (uintptr_t i = 0; i < CROWD; i++) {
        REQUIRE(pthread_create(&threads[i], &small, come_and_go, (void *)i) == 0);
        if (i % 500 == 0)
            kgc_request_cycle(KGC_CYCLE_MAJOR);
    }
    kgc_collect();
    kgc_request_cycle(KGC_CYCLE_MAJOR);
    wait_for_all(NULL);
    for (size_t i = 0; i < CROWD; i++)
        join_thread(threads[i]);
    kgc_collect();
    for (size_t i = 0; i < CROWD; i++)
        REQUIRE(value_of(kgc_load(&legacies[i])) == i);
}

/* Each thread's first block is 32 KiB, so they do not all fit in this heap at once. */
Test(crowds, two_thousand_threads_come_and_go_twice_in_a_small_heap)
{
    start_kgc("max_heap=32m, " HOSTILE);
    legacies = new_roots(CROWD);
    pthread_barrier_init(&all_there, NULL, CROWD + 1);
    for (int i = 0; i < 2; i++)
        run_crowd();
    cr_assert_eq(kgc_shutdown(), 0);
}
