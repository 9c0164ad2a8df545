#include "latencies.h"

#include "harness.h"

#include <stdlib.h>

static int compare(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static uint64_t percentile(const uint64_t *sorted, size_t count, uint64_t per_10000)
{
    return sorted[(count * per_10000 + 9999) / 10000 - 1];
}

uint64_t median_of(uint64_t *values, size_t count)
{
    qsort(values, count, sizeof *values, compare);
    return percentile(values, count, 5000);
}

void report_latencies(uint64_t *latencies, size_t count)
{
    report("p50_ns", median_of(latencies, count));
    report("p99_ns", percentile(latencies, count, 9900));
    report("p99.9_ns", percentile(latencies, count, 9990));
    report("p99.99_ns", percentile(latencies, count, 9999));
    report("max_ns", percentile(latencies, count, 10000));
}
