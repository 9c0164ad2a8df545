/* The cache, flat out. */
#include "cache_table.h"

static uint64_t requests = 1000000;

static void run_round(void)
{
    for (uint64_t i = 0; i < requests; i++)
        serve_request();
}

const struct workload workload = {
    .summary = "Serves requests from a cache as fast as it can.",
    .parameters =
        (const struct parameter[]){
            {"entries", &entries, 1, 1 << 28, "entries, of about 900 bytes each"},
            {"requests", &requests, 1, 1000000000, "requests in a round"},
            {0},
        },
    .live_bytes = cache_live_bytes,
    .set_up = fill_cache,
    .run_round = run_round,
    .finish = check_cache,
};
