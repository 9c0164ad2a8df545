/* The collector's threads work in short slices, so that a thread of the program that shares a CPU
 * with one never waits out the scheduler's time slice. Every long loop polls. */
#ifndef KGC_OS_SLICES_H
#define KGC_OS_SLICES_H

#include "os/wait.h"

#define SLICE_TIME (200 * MICROSECOND)

INTERNAL THREAD_LOCAL struct slice {
    void (*between)(void);
    uint64_t ends_at;
    unsigned steps;
} own_slice;

/* From now on the calling thread runs `between` after each slice. */
void slices_start(void (*between)(void));
/* After a wait. */
void slice_begin(void);
/* After a step of some microseconds. On a thread that has no slices it does nothing. */
void slice_poll(void);

/* The same after a step of a fraction of one. */
ALWAYS_INLINE void slice_tick(void)
{
    if (unlikely(++own_slice.steps % 32 == 0))
        slice_poll();
}

#endif
