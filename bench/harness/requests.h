/* An open loop of requests. A request's latency runs from when it was due, so a pause counts
 * against every request that queued behind it. */
#ifndef BENCH_REQUESTS_H
#define BENCH_REQUESTS_H

#include "../managers/manager.h"
#include "latencies.h"

/* Calls `serve` `count` times, at `rate` calls a second. One thread may call it, once in a round,
 * and the harness reports the last round's latencies. It spins between requests, because waking
 * from a sleep takes longer than what is measured. */
INLINE void serve_at_rate(uint64_t rate, uint64_t count, void (*serve)(void))
{
    struct request_log *log = open_request_log(rate, count);
    uint64_t start = log->start_ns, now = start;
    for (uint64_t i = 0; i < count; i++) {
        uint64_t due = start + i * NS_PER_SECOND / rate;
        for (; now < due; now = now_ns())
            poll_manager();
        serve();
        now = now_ns();
        log->latencies[i] = now - due;
    }
}

#endif
