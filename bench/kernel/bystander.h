/* A second thread that runs while the main one does what is measured. */
#ifndef BENCH_BYSTANDER_H
#define BENCH_BYSTANDER_H

#include "../harness/harness.h"

#include <sched.h>
#include <stdatomic.h>

static atomic_bool bystander_has_started, bystander_should_stop;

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
    start_threads(1, body);
    while (!bystander_has_started)
        sched_yield();
}

static inline void stop_bystander(void)
{
    bystander_should_stop = true;
    join_threads();
}

#endif
