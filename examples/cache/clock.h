/* Deadlines are milliseconds since boot, so setting the date does not move them. */
#ifndef CACHE_CLOCK_H
#define CACHE_CLOCK_H

#include <stdint.h>
#include <time.h>

#define NEVER INT64_MAX

static inline int64_t read_clock_ms(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static inline int64_t now_ms(void)
{
    return read_clock_ms(CLOCK_MONOTONIC_COARSE);
}

/* The protocol's times: 0 is never, up to 30 days is from now, and more is a Unix time. */
static inline int64_t deadline_of(int64_t seconds)
{
    enum { LONGEST_RELATIVE = 30 * 24 * 60 * 60 };
    if (seconds == 0)
        return NEVER;
    int64_t origin = seconds > LONGEST_RELATIVE ? read_clock_ms(CLOCK_REALTIME) : 0;
    return now_ms() + seconds * 1000 - origin;
}

#endif
