/* What a memory manager does away from its fast paths. Each has a file that implements this. */
#ifndef BENCH_CONTROL_H
#define BENCH_CONTROL_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* A collector gets `heap_bytes` as its limit and, unless `elastic`, as its floor too. */
void manager_start(uint64_t heap_bytes, bool elastic);
/* In place of that: as a program that sets no option. */
void manager_start_with_defaults(void);

/* Collects, and gives back what memory it can. */
void manager_collect(void);

/* The bytes that hold objects, alive or not yet found dead. Any thread may ask, and is not held up
 * by a collection. Under malloc it makes system calls only. */
uint64_t manager_used_bytes(void);
extern const bool manager_is_malloc;

/* As pthread_create and pthread_join. bdwgc has to see both. */
int manager_create_thread(pthread_t *thread, void *(*function)(void *), void *argument);
int manager_join_thread(pthread_t thread);

/* Closing the window reports what the manager did since it was opened. One that `is_warm` waits
 * for the manager to finish starting. */
void manager_open_window(bool is_warm);
void manager_close_window(void);

#endif
