#include "threads/delays.h"

#include "os/probes.h"
#include "os/wait.h"

#include <sched.h>

/* Below 32 ns a bucket is 1 ns wide. After that, each doubling has 16 buckets. */
#define STEPS ((size_t)16)

/* So that threads on different CPUs seldom write to one cache line. */
enum { SHARDS = 4 };

PER_HEAP_ZEROED static kgc_histogram histograms[SHARDS][DELAY_KINDS];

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

static void count(kgc_delay kind, uint64_t ns, uint64_t weight)
{
    kgc_histogram *histogram = &histograms[(unsigned)sched_getcpu() % SHARDS][kind];
    fetch_add(&histogram->buckets[bucket_of(ns)], weight);
    fetch_add(&histogram->total_ns, ns * weight);
}

void delay_record_sample(kgc_delay kind, uint64_t since, uint64_t weight)
{
    uint64_t ns = now_ns() - since;
    count(kind, ns, weight);
    /* A tracer's trap costs microseconds, so it would only distort the shortest barriers. */
    if (kind != KGC_DELAY_BARRIER || ns >= 10 * MICROSECOND)
        PROBE(delay, (int)kind, since, ns);
}

void delay_record(kgc_delay kind, uint64_t since)
{
    delay_record_sample(kind, since, 1);
}

void delay_record_page_hold(uintptr_t start, size_t size, uint64_t since, uint64_t waiters)
{
    uint64_t ns = now_ns() - since;
    count(KGC_DELAY_PAGE_WAIT, ns, waiters);
    PROBE(page_hold, start, size, since, ns);
}

void delays_read(kgc_delay kind, kgc_histogram *histogram)
{
    *histogram = (kgc_histogram){0};
    for (size_t shard = 0; shard < SHARDS; shard++) {
        const kgc_histogram *part = &histograms[shard][kind];
        histogram->total_ns += load_relaxed(&part->total_ns);
        for (size_t i = 0; i < KGC_HISTOGRAM_BUCKETS; i++) {
            uint64_t delays = load_relaxed(&part->buckets[i]);
            histogram->buckets[i] += delays;
            histogram->count += delays;
        }
    }
}
