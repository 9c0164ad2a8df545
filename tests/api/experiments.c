/* Each switch changes what it says it does, and the default differs from it. */
#include "support/objects.h"

enum { LENGTH_OF_LIST = 100000 };

static kgc_stats collect_sparse_heap(const char *options)
{
    start_kgc(options);
    kgc_ref *root = new_roots(1);
    put_sparse_list(root, LENGTH_OF_LIST);
    kgc_collect();
    kgc_stats stats = stats_now();
    check_list(kgc_load(root), LENGTH_OF_LIST);
    return stats;
}

Test(experiments, by_default_a_sparse_heap_is_compacted)
{
    kgc_stats stats = collect_sparse_heap(NULL);
    cr_assert_gt(stats.evacuations, 0);
    cr_assert_gt(stats.moved_bytes, LENGTH_OF_LIST * sizeof(struct item) / 2);
    cr_assert_lt(stats.used_bytes, 2 * stats.live_bytes);
}

Test(experiments, compact_off_moves_nothing)
{
    kgc_stats stats = collect_sparse_heap("compact=off");
    cr_assert_eq(stats.evacuations, 0);
    cr_assert_eq(stats.moved_bytes, 0);
    cr_assert_gt(stats.used_bytes, 5 * stats.live_bytes);
}

static uint64_t bytes_moved_in_dense_heap(const char *options)
{
    start_kgc(options);
    put_list(new_roots(1), LENGTH_OF_LIST);
    kgc_collect();
    uint64_t before = stats_now().moved_bytes;
    kgc_collect();
    return stats_now().moved_bytes - before;
}

Test(experiments, by_default_a_dense_heap_is_left_alone)
{
    cr_assert_lt(bytes_moved_in_dense_heap(NULL), LENGTH_OF_LIST * sizeof(struct item) / 10);
}

Test(experiments, stress_evacuate_moves_a_dense_heap)
{
    cr_assert_geq(bytes_moved_in_dense_heap("stress_evacuate"),
                  LENGTH_OF_LIST * sizeof(struct item));
}

Test(experiments, stress_collect_runs_both_kinds_of_cycle_unasked)
{
    start_kgc("stress_collect");
    AWAIT(stats_now().minor_cycles >= 5 && stats_now().major_cycles >= 5);
}

Test(experiments, collect_never_runs_no_cycle_even_when_the_heap_is_full)
{
    start_kgc("collect=never, max_heap=16m");
    size_t bytes = 0;
    for (; kgc_new_bytes(1000); bytes += 1000)
        REQUIRE(bytes < 16 * MIB);
    cr_assert_eq(errno, ENOMEM);
    cr_assert_gt(bytes, 16 * MIB / 5 * 4);
    kgc_collect();
    cr_assert_null(kgc_new_bytes(1000));
    cr_assert_eq(cycles_so_far(), 0);
}

static atomic_bool running;
static atomic_bool finish;

static void *walk_list(void *unused)
{
    struct item *list = new_list(1000);
    running = true;
    while (!finish)
        check_list(list, 1000);
    return unused;
}

static uint64_t pauses_beside_cycles(const char *options)
{
    start_kgc(options);
    pthread_t thread = start_thread(walk_list, NULL);
    AWAIT(running);
    collect_and_churn(5);
    finish = true;
    join_thread(thread);
    return delays_so_far(KGC_DELAY_PAUSE);
}

Test(experiments, by_default_no_thread_is_paused)
{
    cr_assert_eq(pauses_beside_cycles("collect=concurrent, " HOSTILE), 0);
}

Test(experiments, stop_the_world_pauses_a_running_thread)
{
    cr_assert_gt(pauses_beside_cycles("collect=stop_the_world, " HOSTILE), 0);
}

Test(experiments, verify_pauses_a_running_thread)
{
    cr_assert_gt(pauses_beside_cycles("verify, " HOSTILE), 0);
}

Test(experiments, generations_off_runs_only_major_cycles)
{
    start_kgc("generations=off, max_heap=16m");
    churn(100 * MIB);
    cr_assert_eq(stats_now().minor_cycles, 0);
    cr_assert_gt(stats_now().major_cycles, 3);
}

/* A load changes the slot's bytes only if it has to heal it. */
static bool first_load_heals(const char *options)
{
    unsigned char before[sizeof(kgc_ref)];
    start_kgc(options);
    kgc_ref *root = new_roots(1);
    put_list(root, 1000);
    kgc_collect();
    REQUIRE(stats_now().moved_bytes > 0);
    memcpy(before, root, sizeof before);
    check_list(kgc_load(root), 1000);
    return memcmp(before, root, sizeof before) != 0;
}

Test(experiments, lazy_update_leaves_references_for_the_next_load_to_heal)
{
    cr_assert(first_load_heals("pointer_update=lazy, " HOSTILE));
}

Test(experiments, eager_update_leaves_nothing_to_heal)
{
    cr_assert_not(first_load_heals("pointer_update=eager, " HOSTILE));
}
