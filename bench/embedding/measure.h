/* The costs of the calls for language runtimes. Each part starts a collector of its own. */
#ifndef BENCH_MEASURE_H
#define BENCH_MEASURE_H

#include <kgc.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition))
_Noreturn void fail(const char *condition);

enum { ROUNDS = 7 };

uint64_t now_ns(void);
kgc_stats stats_now(void);
/* Sorts the samples. */
double median(double *samples, size_t count);
/* The median, over ROUNDS calls of loop(count), of the nanoseconds for each iteration. */
double time_each(void (*loop)(size_t count), size_t count);

void measure_ephemerons(void);
void measure_fibers(void);
void measure_calls(void);
void measure_waits(void);
void measure_worst_calls(void);

#endif
