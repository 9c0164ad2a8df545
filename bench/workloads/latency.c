/* The cache at a fixed rate. A request's latency runs from when it was due, so a pause counts
 * against every request that queued behind it. */
#include "../harness/latencies.h"
#include "cache_table.h"

static uint64_t rate = 200000, requests = 2000000, warm_up = 1000000;
static uint64_t *latencies;

static void set_up(void)
{
    latencies = new_records(requests * sizeof *latencies);
    fill_cache();
    for (uint64_t i = 0; i < warm_up; i++)
        serve_request();
}

/* It spins between requests, because waking from a sleep takes longer than what is measured. */
static void run_round(void)
{
    uint64_t start = now_ns(), now = start;
    for (uint64_t i = 0; i < requests; i++) {
        uint64_t due = start + i * NS_PER_SECOND / rate;
        for (; now < due; now = now_ns())
            poll_manager();
        serve_request();
        now = now_ns();
        latencies[i] = now - due;
    }
}

static uint64_t finish(void)
{
    report_latencies(latencies, requests);
    return check_cache();
}

const struct workload workload = {
    .summary = "Serves requests from a cache at a fixed rate. Latencies are the last round's.",
    .parameters =
        (const struct parameter[]){
            {"entries", &entries, 1, 1 << 28, "entries, of about 900 bytes each"},
            {"rate", &rate, 1, NS_PER_SECOND, "requests a second"},
            {"requests", &requests, 1, 1000000000, "requests in a round"},
            {"warm-up", &warm_up, 0, 1000000000, "requests served flat out beforehand"},
            {0},
        },
    .single_round = true,
    .live_bytes = cache_live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
