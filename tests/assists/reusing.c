/* What merging frees holds new objects, and the addresses that it uses up come back. */
#include "assists/lingering.h"
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

#include <pthread.h>
#include <stdatomic.h>

/* Each round keeps a tenth of its objects, which bind their spans. No two rounds share a size. */
static void outgrow_max_heap(const char *options, void *(*allocate)(size_t size))
{
    enum { ROUNDS = 4 };
    need_merging();
    start_kgc(options);
    struct population rounds[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++)
        rounds[i] = populate(allocate, 200 << i, 200 << i, 6 * MIB, 10);
    REQUIRE(stats_now().heap_bytes + stats_now().merged_bytes > 16 * MIB);
    REQUIRE(memfd_bytes() <= 16 * MIB, "%zu KiB", memfd_bytes() / KIB);
    for (size_t i = 0; i < ROUNDS; i++)
        REQUIRE(check_population(&rounds[i]) == 0);
}

Test(reusing, gives_merged_memory_to_fixed_objects)
{
    outgrow_max_heap("max_heap=16m", kgc_new_fixed_bytes);
}

Test(reusing, gives_merged_memory_to_movable_objects)
{
    outgrow_max_heap("max_heap=16m, evacuate=remap", kgc_new_bytes);
}

/* All of the merging would take most of a minute. */
Test(reusing, lets_a_stalled_thread_go_on_before_userfaultfd_has_merged_everything)
{
    need_kernel_faults();
    start_kgc("max_heap=16m, evacuate=remap, module=off, generations=off");
    kgc_disable_cycles();
    struct population objects = populate(kgc_new_bytes, 64, 512, 13 * MIB, 10);
    REQUIRE(stats_now().used_bytes > 14 * MIB);
    linger_in_holds(true);
    kgc_enable_cycles();
    cr_assert_not_null(kgc_new_bytes(MIB / 4 * 7));
    cr_assert_eq(stats_now().major_cycles, 0);
    linger_in_holds(false);
    cr_assert_eq(check_population(&objects), 0);
}

static void start_without_mappings(void)
{
    need_kernel_faults();
    start_kgc("max_heap=16m, evacuate=remap, module=off, max_mappings=0, scribble, verify");
}

Test(reusing, copies_when_userfaultfd_cannot_make_room)
{
    enum { ROUNDS = 4 };
    start_without_mappings();
    struct population rounds[ROUNDS];
    size_t moved = 0;
    for (size_t i = 0; i < ROUNDS; i++)
        rounds[i] = populate(kgc_new_bytes, 64 + 32 * i, 64 + 32 * i, 6 * MIB, 10);
    cr_assert_not_null(kgc_new_bytes(8 * MIB));
    for (size_t i = 0; i < ROUNDS; i++)
        moved += check_population(&rounds[i]);
    cr_assert_gt(moved, 0);
    cr_assert_gt(stats_now().moved_bytes, 0);
    cr_assert_gt(stats_now().evacuations, 0);
}

Test(reusing, does_not_copy_in_place_of_userfaultfd_for_what_could_never_fit)
{
    start_without_mappings();
    struct population objects = populate(kgc_new_bytes, 64, 64, 8 * MIB, 2);
    cr_assert_null(kgc_new_bytes(14 * MIB));
    cr_assert_eq(check_population(&objects), 0);
}

/* The survivors of all the rounds would bind more than the arena's 32 MiB of addresses. */
Test(reusing, opens_merged_spans_when_addresses_run_short)
{
    enum { ROUNDS = 18 };
    need_merging();
    start_kgc("max_heap=8m, evacuate=remap, scribble");
    struct population rounds[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        rounds[i] = populate(kgc_new_bytes, 1000, 1000, 2 * MIB + MIB / 2, 20);
        kgc_collect();
    }
    for (size_t i = 0; i < ROUNDS; i++)
        cr_assert_eq(check_population(&rounds[i]), 0);
    cr_assert_gt(stats_now().merged_bytes, 0);
}

/* There are several batches of them. */
Test(reusing, frees_the_empty_pages_of_anonymous_memory)
{
    start_kgc("max_heap=64m, backing=anonymous");
    struct population sparse = populate(kgc_new_fixed_bytes, 2000, 2000, 12 * MIB, 10);
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 4 * MIB);
    cr_assert_eq(check_population(&sparse), 0);
}

static void allocate_in_child(const void *unused)
{
    (void)unused;
    struct population more = populate(kgc_new_bytes, 4000, 4000, 4 * MIB, 1);
    check_population(&more);
    kgc_collect();
    REQUIRE(memfd_bytes() <= 16 * MIB, "%zu KiB", memfd_bytes() / KIB);
}

/* Its copy is not merged, so it starts above max_heap. */
Test(reusing, goes_on_in_a_forked_child)
{
    SKIP_UNDER_TSAN("a forked child cannot start threads");
    outgrow_max_heap("max_heap=16m", kgc_new_fixed_bytes);
    pass_in_child(allocate_in_child, NULL, "the child");
}

static atomic_bool is_watching = true;

static void *watch_heap_bytes(void *argument)
{
    uint64_t *peak = argument;
    for (; is_watching; sleep_ms(1)) {
        uint64_t bytes = stats_now().heap_bytes;
        *peak = bytes > *peak ? bytes : *peak;
    }
    return NULL;
}

Test(reusing, does_not_count_the_holes_of_dead_spans_as_memory)
{
    need_merging();
    start_kgc("max_heap=256m, evacuate=remap");
    kgc_disable_cycles();
    struct population objects = populate(kgc_new_bytes, 2000, 2000, 64 * MIB, 64);
    kgc_enable_cycles();
    kgc_collect();
    kgc_stats before = stats_now();
    REQUIRE(before.merged_bytes >= 48 * MIB);
    depopulate(&objects);
    uint64_t peak = 0;
    pthread_t watcher;
    REQUIRE(pthread_create(&watcher, NULL, watch_heap_bytes, &peak) == 0);
    kgc_collect();
    is_watching = false;
    pthread_join(watcher, NULL);
    cr_assert_lt(peak, before.heap_bytes + before.merged_bytes / 4 * 3);
}
