/* A second thread that runs while the main one does what is measured. */
#ifndef BENCH_BYSTANDER_H
#define BENCH_BYSTANDER_H

#include "../harness/harness.h"

#include <sched.h>
#include <stdatomic.h>
#include <time.h>

static atomic_bool bystander_has_started, bystander_should_stop;
static void (*bystander_body)(size_t number);
/* The CPU time that all other threads took while the last one ran. */
static uint64_t cpu_beside_bystander_ns;

static inline uint64_t clock_ns(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec;
}

/* Reading its own time first brings the process's total up to date. */
static inline uint64_t cpu_of_other_threads(void)
{
    uint64_t own = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    return clock_ns(CLOCK_PROCESS_CPUTIME_ID) - own;
}

static inline void stand_by(size_t number)
{
    uint64_t before = cpu_of_other_threads();
    bystander_body(number);
    uint64_t after = cpu_of_other_threads();
    cpu_beside_bystander_ns = after > before ? after - before : 0;
}

/* The condition of the bystander's loop. */
static inline bool bystander_goes_on(void)
{
    atomic_store_explicit(&bystander_has_started, true, memory_order_relaxed);
    return !atomic_load_explicit(&bystander_should_stop, memory_order_relaxed);
}

/* Returns once `body` is in its loop. */
static inline void start_bystander(void (*body)(size_t number))
{
    bystander_has_started = bystander_should_stop = false;
    bystander_body = body;
    start_threads(1, stand_by);
    while (!bystander_has_started)
        sched_yield();
}

static inline void stop_bystander(void)
{
    bystander_should_stop = true;
    join_threads();
}

#endif
