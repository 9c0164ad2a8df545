/* The soak test: all features at once, in one process.
 *
 *   An epoch goes from kgc_init to kgc_shutdown. Its seed fixes its options, faults and length.
 *   A stretch is the life of one graph. After it the process is at rest, and is measured.
 *   A round runs all the workloads together. After it every finalizer is accounted for. */
#ifndef TESTS_SOAK_H
#define TESTS_SOAK_H

#include "support/population.h"

/* ---- plan.c ---- */

struct plan {
    char options[1024];
    double seconds;
    bool has_plain_objects, has_log, never_collects, forks_only_to_exec;
    unsigned failing_calls; /* a bit for each `enum call` */
    unsigned fail_one_in;
};

/* Without `may_force`, the plan is the same but for assists that it would have set to `on`. */
struct plan draw_plan(uint64_t seed, int log_file, bool may_force);

/* ---- epoch.c ---- */

/* Takes no further round after `deadline`. */
void run_epoch(uint64_t seed, double deadline);

/* ---- failures.c ---- */

void begin_failures(const struct plan *plan, uint64_t seed);
void end_failures(void);
extern atomic_size_t failures;
/* A bound on the failures of the calls that it made, or that were made for it. */
size_t failures_for_this_thread(void);
void spare_this_thread(bool spares);
/* A handler for kgc_set_out_of_memory_handler. Only an injected refusal earns another try. */
bool retry_if_refused(size_t size, void *unused);

/* ---- The workloads ---- */

struct round {
    const struct plan *plan;
    struct population kept; /* lives through the epoch, and no thread writes to it */
    atomic_bool is_over;
};

/* The argument of a workload's thread. */
struct worker {
    struct round *round;
    uint64_t random;
};

void *use_plain_objects(void *argument);
void *send_visitors(void *argument);
void *observe(void *argument);
/* Forks, and waits for the child. It audits the graph too if `is_graph_still`. */
void fork_and_check(const struct round *round, bool is_graph_still, uint64_t *random);
extern atomic_size_t children_checked;

/* ---- growth.c ---- */

enum gauge { DESCRIPTORS, MAPPINGS, MALLOC_BYTES, PRIVATE_BYTES, HEAP_BYTES, LIVE_BYTES, GAUGES };

struct usage {
    size_t of[GAUGES];
};

size_t count_lines(const char *path);
struct usage measure_usage(bool has_heap);
void print_usage(const struct usage *usage);
/* For two readings without a heap. */
void require_nothing_left(const struct usage *before, const struct usage *after);
/* For the readings of one epoch. Returns false if they are too few to show a trend. */
bool require_flat(const struct usage *readings, size_t count);

/* ---- watchdog.c ---- */

enum { HANG_SECONDS = 180 };

/* Also makes a crash print its stack. */
void start_watchdog(unsigned seconds);
/* Names the next step, which must end within the watchdog's seconds. */
void begin_step(const char *name);

#endif
