/* The cache at a fixed rate. */
#include "../harness/requests.h"
#include "cache_table.h"

static uint64_t rate = 200000, requests = 2000000, warm_up = 1000000;

static void set_up(void)
{
    fill_cache();
    for (uint64_t i = 0; i < warm_up; i++)
        serve_request();
}

static void run_round(void)
{
    serve_at_rate(rate, requests, serve_request);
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
    .finish = check_cache,
};
