/* The kernel knows a shared futex, and a buffer for direct I/O, by its page. */
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

#include <kgc/embedding.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SMALL_PAGES "max_heap=128m, huge_pages=off"

enum { WAITERS = 32 };

static void *wait_for_ever(void *argument)
{
    const uint32_t *word = argument;
    for (uint32_t value = *word;;)
        syscall(SYS_futex, word, FUTEX_WAIT, value, NULL, NULL, 0);
    return NULL;
}

/* Whether a wake-up would find the waiter. This only moves it to the queue that it is in. */
static bool has_waiter(const uint32_t *word)
{
    return syscall(SYS_futex, word, FUTEX_CMP_REQUEUE, 0, 1, word, *word) == 1;
}

static size_t count_lost_waiters(const char *options)
{
    need_merging();
    start_kgc(options);
    kgc_disable_cycles();
    struct population objects = populate(kgc_new_bytes, 64, 256, 12 * MIB, 40);
    for (size_t i = 0; i < objects.count; i++)
        REQUIRE(kgc_pin(kgc_load(&objects.roots[i])) == 0);
    uint32_t *words[WAITERS];
    for (size_t i = 0; i < WAITERS; i++) {
        words[i] = kgc_load(&objects.roots[objects.count / WAITERS * i]);
        pthread_detach(start_thread(wait_for_ever, words[i]));
        AWAIT(has_waiter(words[i]));
    }
    kgc_enable_cycles();
    kgc_collect();
    REQUIRE(stats_now().merged_bytes >= 4 * MIB, "Empty pages are freed in any case");
    REQUIRE(check_population(&objects) == 0);
    size_t lost = 0;
    for (size_t i = 0; i < WAITERS; i++)
        lost += !has_waiter(words[i]);
    return lost;
}

Test(held_pages, keep_the_waiters_of_shared_futexes)
{
    cr_assert_eq(count_lost_waiters(SMALL_PAGES), 0);
}

/* Which is why that is not the default. */
Test(held_pages, lose_them_with_merge_held)
{
    cr_assert_gt(count_lost_waiters(SMALL_PAGES ", merge_held"), 0);
}

Test(held_pages, are_merged_if_they_hold_only_arrays_of_references)
{
    enum { COUNT = 48 * 1024, SLOTS = 31, ONE_IN = 13 };
    need_merging();
    start_kgc(SMALL_PAGES);
    kgc_disable_cycles();
    kgc_ref *all = new_roots(COUNT);
    for (size_t i = 0; i < COUNT; i++)
        kgc_store(&all[i], kgc_new_refs(SLOTS));
    /* No page is left empty. */
    for (size_t i = 0; i < COUNT; i++) {
        if (i % ONE_IN)
            kgc_store(&all[i], NULL);
        else
            REQUIRE(kgc_pin(kgc_load(&all[i])) == 0);
    }
    kgc_enable_cycles();
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 6 * MIB);
}
