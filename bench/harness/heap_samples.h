/* The heap over time. A sample is two 64-bit words: now_ns(), and the manager's bytes in use. */
#ifndef BENCH_HEAP_SAMPLES_H
#define BENCH_HEAP_SAMPLES_H

/* Writes samples to `descriptor` from another thread, until it is told to stop. */
void start_heap_samples(int descriptor);
void stop_heap_samples(void);

#endif
