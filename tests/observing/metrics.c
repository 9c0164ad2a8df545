/* The time in each phase, the barrier's histogram, and the Prometheus text. */
#include "support/privacy.h"

static char metrics[1 << 16];

static void read_metrics(void)
{
    cr_assert_lt(kgc_write_metrics(metrics, sizeof metrics), sizeof metrics);
}

/* With a decimal point it gives nanoseconds. */
static uint64_t metric(const char *series)
{
    char start[200];
    snprintf(start, sizeof start, "\nkgc_%s ", series);
    const char *line = strstr(metrics, start);
    cr_assert(line, "no series %s", series);
    char *end = NULL;
    uint64_t value = strtoul(line + strlen(start), &end, 10);
    return *end == '.' ? value * 1000000000 + strtoul(end + 1, NULL, 10) : value;
}

Test(metrics, each_phase_has_its_time)
{
    start_kgc("stress_evacuate, release_delay=never");
    put_list(new_roots(1), 1000);
    kgc_request_cycle(KGC_CYCLE_MINOR);
    AWAIT(stats_now().minor_cycles);
    kgc_collect();
    kgc_stats stats = stats_now();
    read_metrics();
#define CHECK_PHASE(kind, phase)                                                                   \
    cr_assert_gt(stats.kind##_##phase##_ns, 0);                                                    \
    cr_assert_eq(metric("phase_seconds_total{kind=\"" #kind "\",phase=\"" #phase "\"}"),           \
                 stats.kind##_##phase##_ns)
    CHECK_PHASE(minor, roots);
    CHECK_PHASE(minor, mark);
    CHECK_PHASE(minor, sweep);
    CHECK_PHASE(major, roots);
    CHECK_PHASE(major, mark);
    CHECK_PHASE(major, sweep);
    CHECK_PHASE(major, relocate);
    CHECK_PHASE(major, evacuate);
    CHECK_PHASE(major, merge);
    cr_assert_eq(metric("live_bytes"), stats.live_bytes);
    cr_assert_eq(metric("moved_bytes_total"), 1000 * ITEM_CELL);
    cr_assert_eq(metric("allocated_bytes_total"), stats.allocated_bytes);
    cr_assert_eq(metric("cycles_total{kind=\"minor\"}"), stats.minor_cycles);
}

Test(metrics, private_collections_have_their_series)
{
    start_kgc(UNDISTURBED);
    collect_privately(3);
    kgc_stats stats = stats_now();
    read_metrics();
    cr_assert_eq(metric("private_collections_total"), stats.private_collections);
    cr_assert_gt(stats.privately_freed_bytes, 0);
    cr_assert_eq(metric("privately_freed_bytes_total"), stats.privately_freed_bytes);
    cr_assert_eq(metric("delay_seconds_count{kind=\"private\"}"), stats.private_collections);
}

enum { HEALS = 64 * 100 };

static void heal_a_list(void)
{
    start_kgc("stress_evacuate, release_delay=never");
    kgc_ref *root = new_roots(1);
    put_list(root, HEALS);
    kgc_collect();
    cr_assert_eq(delays_so_far(KGC_DELAY_BARRIER), 0);
    check_list(kgc_load(root), HEALS);
    check_list(kgc_load(root), HEALS);
}

Test(metrics, each_stale_reference_counts_as_one_barrier_delay)
{
    heal_a_list();
    kgc_histogram histogram;
    kgc_get_delays(KGC_DELAY_BARRIER, &histogram, sizeof histogram);
    cr_assert_eq(histogram.count, HEALS);
    cr_assert_gt(histogram.total_ns, 0);
}

Test(metrics, the_buckets_agree_with_the_histogram)
{
    heal_a_list();
    kgc_histogram histogram;
    kgc_get_delays(KGC_DELAY_BARRIER, &histogram, sizeof histogram);
    read_metrics();
    cr_assert_eq(metric("delay_seconds_count{kind=\"barrier\"}"), HEALS);
    cr_assert_eq(metric("delay_seconds_bucket{kind=\"barrier\",le=\"+Inf\"}"), HEALS);
    cr_assert_eq(metric("delay_seconds_sum{kind=\"barrier\"}"), histogram.total_ns);
    for (uint64_t bound = 128; bound < 10000000000; bound *= 2) {
        uint64_t below = 0;
        for (size_t i = 0; i < KGC_HISTOGRAM_BUCKETS; i++) {
            kgc_histogram one = {0};
            one.buckets[i] = 1;
            if (histogram.buckets[i] && kgc_histogram_percentile(&one, NULL, 100) <= bound)
                below += histogram.buckets[i];
        }
        char series[100];
        snprintf(series, sizeof series, "delay_seconds_bucket{kind=\"barrier\",le=\"%.9f\"}",
                 (double)bound / 1e9);
        cr_assert_eq(metric(series), below, "%s", series);
    }
}

Test(metrics, a_short_buffer_is_filled_as_by_snprintf)
{
    read_metrics();
    size_t length = strlen(metrics);
    cr_assert_eq(kgc_write_metrics(NULL, 0), length);
    const size_t sizes[] = {1, 2, 100, length, length + 1};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        static char part[sizeof metrics];
        memset(part, '!', sizeof part);
        cr_assert_eq(kgc_write_metrics(part, sizes[i]), length);
        cr_assert_eq(strlen(part), sizes[i] - 1);
        cr_assert(memcmp(part, metrics, sizes[i] - 1) == 0 && part[sizes[i]] == '!');
    }
    cr_assert_eq(stats_now().max_heap_bytes, 0, "it started kgc");
}
