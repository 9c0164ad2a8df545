#ifndef BENCH_LATENCIES_H
#define BENCH_LATENCIES_H

#include <stddef.h>
#include <stdint.h>

/* Both sort the values. There must be at least one. */
uint64_t median_of(uint64_t *values, size_t count);
/* Reports exact percentiles, from p50_ns to max_ns. */
void report_latencies(uint64_t *latencies, size_t count);

/* What requests.h records. The driver reads these words as they lie, from Java and Go too. */
struct request_log {
    uint64_t rate, start_ns;
    uint64_t latencies[];
};

/* Starts the clock, and forgets any earlier round's requests. */
struct request_log *open_request_log(uint64_t rate, uint64_t count);
/* If there were requests, writes the log to `descriptor` unless that is 0, and reports them. */
void close_request_log(int descriptor);

#endif
