#include "threads/delays.h"

#include "os/wait.h"

/* Below 32 ns a bucket is 1 ns wide. After that, each doubling has 16 buckets. */
#define STEPS ((size_t)16)

static kgc_histogram histograms[DELAY_KINDS];

static size_t bucket_of(uint64_t ns)
{
    size_t shift = 63 - (size_t)__builtin_clzl(ns | STEPS) - lowest_bit(STEPS);
    return min_size(shift * STEPS + (ns >> shift), KGC_HISTOGRAM_BUCKETS - 1);
}

uint64_t delay_bucket_bound(size_t bucket)
{
    size_t shift = excess(bucket / STEPS, 1);
    return ((bucket - shift * STEPS + 1) << shift) - 1;
}

void delay_record(kgc_delay kind, uint64_t since)
{
    uint64_t ns = now_ns() - since;
    fetch_add(&histograms[kind].buckets[bucket_of(ns)], 1);
    fetch_add(&histograms[kind].total_ns, ns);
}

void delays_read(kgc_delay kind, kgc_histogram *histogram)
{
    histogram->count = 0;
    histogram->total_ns = load_relaxed(&histograms[kind].total_ns);
    for (size_t i = 0; i < KGC_HISTOGRAM_BUCKETS; i++) {
        histogram->buckets[i] = load_relaxed(&histograms[kind].buckets[i]);
        histogram->count += histogram->buckets[i];
    }
}
