/* What changes to page tables cost, as the kernel counts it. */
#ifndef BENCH_COUNTERS_H
#define BENCH_COUNTERS_H

#include <stdint.h>

/* The process's mappings. */
uint64_t count_mappings(void);
/* The whole machine's TLB shootdowns since it started, or 0 where the kernel does not list them. */
uint64_t count_shootdowns(void);

static inline uint64_t growth(uint64_t before, uint64_t after)
{
    return after > before ? after - before : 0;
}

#endif
