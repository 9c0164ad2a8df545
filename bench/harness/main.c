/* Runs one workload on one manager, and prints the result as lines of `name integer`. */
#include "../managers/control.h"
#include "flags.h"
#include "harness.h"
#include "heap_samples.h"
#include "latencies.h"
#include "memory.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>

/* Some workloads keep almost nothing, and no collector starts in three times nothing. */
enum { LEAST_LIVE_BYTES = 16 * MIB };

static uint64_t rounds, heap_mib, defaults, small_pages, dry_run, latencies_fd, heap_fd;

static const struct parameter common_parameters[] = {
    {"rounds", &rounds, 1, 1000000, "rounds to run. All but the first are warm"},
    {"heap-mib", &heap_mib, 8, 1 << 20, "a collector's heap, three times the live size if unset"},
    {"defaults", &defaults, 0, 1, "1 gives the manager no heap size and no other setting"},
    {"small-pages", &small_pages, 0, 1, "1 denies the process huge pages"},
    {"dry-run", &dry_run, 0, 1, "1 prints the live size and runs nothing"},
    {"latencies-fd", &latencies_fd, 3, INT_MAX, "a descriptor that gets every request's latency"},
    {"heap-fd", &heap_fd, 3, INT_MAX, "a descriptor that gets samples of the heap in use"},
    {0},
};

void report(const char *name, uint64_t value)
{
    printf("%s %" PRIu64 "\n", name, value);
}

/* _Exit: other threads may still be using what exit handlers take down. */
void fail_out_of_memory(void)
{
    fputs("out of memory\n", stderr);
    _Exit(EXIT_OUT_OF_MEMORY);
}

void fail_check(const char *file, int line, const char *condition)
{
    fprintf(stderr, "wrong answer: %s:%d: %s\n", file, line, condition);
    _Exit(EXIT_WRONG_ANSWER);
}

static uint64_t read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec;
}

uint64_t now_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

static uint64_t time_round(void)
{
    uint64_t start = now_ns();
    workload.run_round();
    uint64_t elapsed = now_ns() - start;
    note_memory();
    return elapsed;
}

/* The manager's window is the warm rounds, or the only round. */
static void run_rounds(void)
{
    if (rounds == 1)
        manager_open_window(workload.single_round);
    if (heap_fd)
        start_heap_samples((int)heap_fd);
    report("first_round_ns", time_round());
    /* The driver knows when it started the process, and Java and Go can read this clock too. */
    report("cold_end_unix_ns", read_clock(CLOCK_REALTIME));
    if (rounds > 1) {
        manager_open_window(true);
        uint64_t total = 0;
        for (uint64_t round = 1; round < rounds; round++)
            total += time_round();
        report("warm_ns", total / (rounds - 1));
    }
    if (heap_fd)
        stop_heap_samples();
    manager_close_window();
}

int main(int argc, char **argv)
{
    if (!workload.live_bytes || !workload.run_round || !workload.finish) {
        fputs("a workload needs .live_bytes, .run_round and .finish\n", stderr);
        return EXIT_USAGE;
    }
    rounds = workload.single_round ? 1 : 2;
    parse_flags(argc, argv, common_parameters);
    if (defaults && heap_mib) {
        fputs("--defaults leaves the heap's size to the manager, so it takes no --heap-mib\n",
              stderr);
        return EXIT_USAGE;
    }
    uint64_t live = workload.live_bytes();
    live = live < LEAST_LIVE_BYTES ? LEAST_LIVE_BYTES : live;
    report("live_bytes", live);
    report("rounds", rounds);
    if (dry_run)
        return EXIT_SUCCESS;

    if (small_pages)
        prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
    if (defaults)
        manager_start_with_defaults();
    else
        manager_start((heap_mib ? heap_mib : 3 * live / MIB) * MIB, workload.elastic);
    watch_memory();
    if (workload.set_up)
        workload.set_up();
    note_memory();
    run_rounds();
    report("peak_bytes", peak_bytes());
    close_request_log((int)latencies_fd);
    report("checksum", workload.finish());
    return EXIT_SUCCESS;
}
