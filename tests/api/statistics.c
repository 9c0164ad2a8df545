/* kgc_get_stats and the histograms of delays. */
#include "support/objects.h"
#include "support/process.h"

Test(statistics, live_bytes_count_the_cells_that_a_major_cycle_found)
{
    start_kgc(NULL);
    kgc_ref *roots = new_roots(2);
    put_list(&roots[0], 100000);
    put_list(&roots[1], 50000);
    cr_assert_eq(live_after_collecting(), 150000 * ITEM_CELL);
    kgc_store(&roots[0], NULL);
    cr_assert_eq(live_after_collecting(), 50000 * ITEM_CELL);
}

static void *make_ring(void *unused)
{
    struct item *list = new_list(100000);
    struct item *last = list;
    while (kgc_load(&last->next))
        last = kgc_load(&last->next);
    kgc_store(&last->next, list);
    return unused;
}

Test(statistics, a_dead_ring_is_not_live)
{
    start_kgc(NULL);
    run_in_thread(make_ring, NULL);
    cr_assert_eq(live_after_collecting(), 0);
}

Test(statistics, sizes_nest_and_agree_with_the_kernel)
{
    start_kgc("max_heap=128m");
    put_list(new_roots(1), 20 * MIB / ITEM_CELL);
    kgc_collect();
    kgc_stats stats = stats_now();
    cr_assert_leq(stats.live_bytes, stats.used_bytes);
    cr_assert_leq(stats.used_bytes, stats.heap_bytes);
    cr_assert_leq(stats.heap_bytes, stats.max_heap_bytes);
    cr_assert_gt(stats.side_table_bytes, 0);
    AWAIT(stats_now().heap_bytes == memfd_bytes());
}

Test(statistics, allocated_bytes_count_dead_objects_but_not_copies)
{
    start_kgc("max_heap=32m, " HOSTILE);
    kgc_ref *root = new_roots(1);
    for (int i = 0; i < 16; i++)
        put_list(root, 4 * MIB / ITEM_CELL);
    for (int i = 0; i < 3; i++)
        kgc_collect();
    cr_assert_geq(stats_now().allocated_bytes, 64 * MIB);
    cr_assert_leq(stats_now().allocated_bytes, 66 * MIB);
}

Test(statistics, cycles_are_counted_and_timed)
{
    double start = seconds_now();
    start_kgc("max_heap=64m, " HOSTILE);
    put_list(new_roots(1), 10000);
    churn_through_minor_cycles(1);
    kgc_stats before = stats_now();
    kgc_collect();
    kgc_stats after = stats_now();
    cr_assert_gt(after.major_cycles, before.major_cycles);
    cr_assert_gt(after.evacuations, before.evacuations);
    cr_assert_leq(after.evacuations, after.major_cycles);
    cr_assert_gt(after.minor_ns, 0);
    cr_assert_gt(after.major_mark_ns, before.major_mark_ns);
    cr_assert_lt(after.major_mark_ns, after.major_ns);
    cr_assert_lt((double)(after.major_ns + after.minor_ns) / 1e9, seconds_now() - start);
}

Test(statistics, a_shorter_struct_is_not_overrun)
{
    kgc_stats stats;
    start_kgc("max_heap=64m");
    memset(&stats, 0xff, sizeof stats);
    kgc_get_stats(&stats, sizeof stats.max_heap_bytes);
    cr_assert_eq(stats.max_heap_bytes, 64 * MIB);
    cr_assert(is_all(&stats.heap_bytes, sizeof stats - sizeof stats.max_heap_bytes, 0xff));
}

Test(statistics, members_that_this_release_lacks_read_as_zero)
{
    struct {
        kgc_stats known;
        uint64_t later[4];
    } stats;
    start_kgc(NULL);
    memset(&stats, 0xff, sizeof stats);
    kgc_get_stats(&stats.known, sizeof stats);
    cr_assert(is_all(stats.later, sizeof stats.later, 0));
}

static void *answer_handshakes(void *unused)
{
    while (delays_so_far(KGC_DELAY_HANDSHAKE) < 10)
        churn(KIB);
    return unused;
}

Test(statistics, handshakes_of_threads_that_have_exited_stay_in_the_histogram)
{
    kgc_histogram histogram;
    uint64_t in_buckets = 0;
    start_kgc("stress_collect");
    pthread_join(start_thread(answer_handshakes, NULL), NULL);
    cr_assert_eq(kgc_get_delays(KGC_DELAY_HANDSHAKE, &histogram, sizeof histogram), 0);
    for (size_t i = 0; i < KGC_HISTOGRAM_BUCKETS; i++)
        in_buckets += histogram.buckets[i];
    cr_assert_geq(histogram.count, 10);
    cr_assert_eq(in_buckets, histogram.count);
    uint64_t mean = histogram.total_ns / histogram.count;
    cr_assert_geq(kgc_histogram_percentile(&histogram, NULL, 100), mean);
    cr_assert_leq(kgc_histogram_percentile(&histogram, NULL, 0), mean + mean / 16 + 1);
}

Test(statistics, waiting_for_a_full_heap_counts_as_a_stall)
{
    start_kgc("max_heap=16m");
    void *held = kgc_new_bytes(10 * MIB);
    cr_assert_null(kgc_new_bytes(10 * MIB));
    cr_assert_gt(delays_so_far(KGC_DELAY_STALL), 0);
    kgc_keep_alive(held);
}

Test(statistics, an_unknown_kind_of_delay_is_refused)
{
    start_kgc(NULL);
    kgc_histogram histogram;
    cr_assert_eq(kgc_get_delays((kgc_delay)99, &histogram, sizeof histogram), -EINVAL);
    cr_assert_eq(kgc_get_delays((kgc_delay)-1, &histogram, sizeof histogram), -EINVAL);
}

static uint64_t bound_of_bucket(size_t bucket)
{
    kgc_histogram histogram = {.count = 1};
    histogram.buckets[bucket] = 1;
    return kgc_histogram_percentile(&histogram, NULL, 50);
}

Test(statistics, a_bucket_is_at_most_a_sixteenth_of_its_value_wide)
{
    for (size_t i = 1; i < KGC_HISTOGRAM_BUCKETS - 1; i++) {
        uint64_t low = bound_of_bucket(i - 1);
        uint64_t high = bound_of_bucket(i);
        REQUIRE(low < high && high - low <= low / 16 + 1, "Bucket %zu: %lu to %lu", i, low, high);
    }
}

Test(statistics, a_percentile_is_the_bound_of_the_bucket_that_holds_it)
{
    kgc_histogram histogram = {.count = 1000, .buckets = {[100] = 500, [200] = 499, [300] = 1}};
    cr_assert_eq(kgc_histogram_percentile(&histogram, NULL, 0), bound_of_bucket(100));
    cr_assert_eq(kgc_histogram_percentile(&histogram, NULL, 50), bound_of_bucket(100));
    cr_assert_eq(kgc_histogram_percentile(&histogram, NULL, 50.05), bound_of_bucket(200));
    cr_assert_eq(kgc_histogram_percentile(&histogram, NULL, 99.85), bound_of_bucket(200));
    cr_assert_eq(kgc_histogram_percentile(&histogram, NULL, 100), bound_of_bucket(300));
}

Test(statistics, a_percentile_leaves_out_an_earlier_reading)
{
    kgc_histogram earlier = {.count = 5, .buckets = {[300] = 5}};
    kgc_histogram later = {.count = 7, .buckets = {[100] = 2, [300] = 5}};
    cr_assert_eq(kgc_histogram_percentile(&later, &earlier, 100), bound_of_bucket(100));
    cr_assert_eq(kgc_histogram_percentile(&later, &later, 100), 0);
    cr_assert_eq(kgc_histogram_percentile(&(kgc_histogram){0}, NULL, 50), 0);
}
