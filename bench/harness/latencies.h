#ifndef BENCH_LATENCIES_H
#define BENCH_LATENCIES_H

#include <stddef.h>
#include <stdint.h>

/* Both sort the values. There must be at least one. */
uint64_t median_of(uint64_t *values, size_t count);
/* Reports exact percentiles, from p50_ns to max_ns. */
void report_latencies(uint64_t *latencies, size_t count);

#endif
