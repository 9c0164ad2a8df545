/* Cycles that start by themselves, and stop when there is nothing to do. */
#include "support/objects.h"
#include "support/process.h"

Test(pacing, garbage_does_not_grow_a_heap_that_has_no_options)
{
    start_kgc(NULL);
    struct item *list = new_list(10000);
    size_t peak = 0;
    for (int i = 0; i < 512; i++) {
        churn(MIB);
        peak = stats_now().heap_bytes > peak ? stats_now().heap_bytes : peak;
    }
    cr_assert_lt(peak, 256 * MIB, "%zu", peak);
    check_list(list, 10000);
}

/* Replaces the oldest of `live` bytes of objects until `total` bytes have passed through. */
static void run_queue(size_t live, size_t total)
{
    size_t length = live / 1000;
    kgc_ref *ring = kgc_new_refs(length);
    for (size_t i = 0; i < total / 1000; i++) {
        REQUIRE(i < length || has_pattern(kgc_load(&ring[i % length]), 1000, i - length));
        kgc_store(&ring[i % length], new_patterned(1000, i));
    }
}

Test(pacing, objects_that_all_die_old_are_reclaimed)
{
    start_kgc("max_heap=48m");
    run_queue(24 * MIB, 200 * MIB);
    cr_assert_gt(stats_now().major_cycles, 0);
}

Test(pacing, a_cycle_starts_before_the_heap_is_full)
{
    start_kgc("max_heap=32m");
    /* This fits, so no allocation needs a cycle. */
    churn(22 * MIB);
    AWAIT(cycles_so_far() > 0);
    cr_assert_eq(delays_so_far(KGC_DELAY_STALL), 0);
}

Test(pacing, a_cycle_starts_before_the_soft_limit_is_reached)
{
    start_kgc("max_heap=1g, soft_max_heap=8m, generations=off, release_delay=never");
    churn(7 * MIB);
    AWAIT(stats_now().major_cycles > 0);
}

Test(pacing, live_data_can_pass_the_soft_limit)
{
    start_kgc("max_heap=256m, soft_max_heap=16m");
    run_queue(48 * MIB, 96 * MIB);
    cr_assert_gt(stats_now().heap_bytes, 48 * MIB);
}

static size_t collector_wakeups(void)
{
    pid_t threads[MAX_COLLECTOR_THREADS];
    size_t count = find_collector_threads(threads);
    size_t total = 0;
    REQUIRE(count > 0);
    for (size_t i = 0; i < count; i++) {
        char path[64];
        snprintf(path, sizeof path, "/proc/self/task/%d/status", threads[i]);
        total += proc_number(path, "\nvoluntary_ctxt_switches:");
        total += proc_number(path, "\nnonvoluntary_ctxt_switches:");
    }
    return total;
}

static bool collector_sleeps_for_a_second(void)
{
    size_t before = collector_wakeups();
    sleep_ms(1000);
    return collector_wakeups() == before;
}

Test(pacing, the_collector_of_an_idle_program_stops_waking)
{
    start_kgc("release_delay=50ms");
    struct item *list = new_list(100000);
    churn(64 * MIB);
    AWAIT(collector_sleeps_for_a_second());
    check_list(list, 100000);
}

static bool allocation_has_stopped(void)
{
    uint64_t before = stats_now().allocated_bytes;
    sleep_ms(100);
    kgc_stats now = stats_now();
    return now.allocated_bytes == before && now.used_bytes >= now.max_heap_bytes / 20 * 19;
}

/* The first cycle goes on only when the heap is full. */
static void dawdle(const kgc_cycle *cycle, void *unused)
{
    (void)unused;
    if (cycle->number == 1)
        AWAIT(allocation_has_stopped());
}

static void outrun_the_collector(const char *options)
{
    start_kgc(options);
    cr_assert_eq(kgc_add_callback(KGC_EVENT_MARKED, dawdle, NULL), 0);
    while (!cycles_so_far())
        churn(MIB);
}

Test(pacing, slows_a_thread_that_outruns_the_collector)
{
    outrun_the_collector("max_heap=16m");
    cr_assert_gt(delays_so_far(KGC_DELAY_PACING), 0);
}

Test(pacing, off_lets_it_run_until_the_heap_is_full)
{
    outrun_the_collector("max_heap=16m, pacing=off");
    cr_assert_eq(delays_so_far(KGC_DELAY_PACING), 0);
    cr_assert_gt(delays_so_far(KGC_DELAY_STALL), 0);
}
