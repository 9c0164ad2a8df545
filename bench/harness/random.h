/* SplitMix64. The Java and Go programs draw the same numbers, so their checksums match. */
#ifndef BENCH_RANDOM_H
#define BENCH_RANDOM_H

#include <stdint.h>

static inline uint64_t mix(uint64_t value)
{
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

static inline uint64_t next_random(uint64_t *state)
{
    return mix(*state += 0x9e3779b97f4a7c15);
}

/* Maps random bits to a number below `bound`, which is at most 2^32, without a division. */
static inline uint64_t scale_below(uint64_t bits, uint64_t bound)
{
    return (bits >> 32) * bound >> 32;
}

static inline uint64_t random_below(uint64_t *state, uint64_t bound)
{
    return scale_below(next_random(state), bound);
}

#endif
