#include "latencies.h"

#include "harness.h"

#include <stdio.h>
#include <stdlib.h>

/* More would overflow the time at which a request is due. */
#define MOST_REQUESTS (UINT64_MAX / NS_PER_SECOND)

static struct request_log *request_log;
static uint64_t logged, room;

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

static size_t log_size(uint64_t count)
{
    return sizeof *request_log + count * sizeof *request_log->latencies;
}

struct request_log *open_request_log(uint64_t rate, uint64_t count)
{
    if (rate == 0 || count == 0 || count > MOST_REQUESTS) {
        fputs("serve_at_rate needs a rate above 0, and 1 to 18 billion requests\n", stderr);
        exit(EXIT_USAGE);
    }
    if (count > room) {
        request_log = new_records(log_size(count));
        room = count;
    }
    logged = count;
    request_log->rate = rate;
    request_log->start_ns = now_ns();
    return request_log;
}

void close_request_log(int descriptor)
{
    if (!request_log)
        return;
    if (descriptor)
        write_records(descriptor, request_log, log_size(logged));
    report_latencies(request_log->latencies, logged);
}
