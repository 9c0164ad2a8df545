/* What most tests need. Criterion gives each test a process, and so a heap, of its own. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <criterion/criterion.h>
#include <errno.h>
#include <kgc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define LENGTH(array) (sizeof(array) / sizeof *(array))
#define NOINLINE __attribute__((noinline))

#ifdef SANITIZED
#define SKIP_IF_SANITIZED() cr_skip_test("too large for a sanitizer")
#else
#define SKIP_IF_SANITIZED() ((void)0)
#endif

#ifdef __SANITIZE_THREAD__
#define SKIP_UNDER_TSAN(reason) cr_skip_test(reason)
#else
#define SKIP_UNDER_TSAN(reason) ((void)0)
#endif

/* An assertion for any thread or child process: cr_assert would end only the calling thread.
 * A printf format and its arguments may follow the condition. */
#define REQUIRE(condition, ...)                                                                    \
    ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, #condition, " " __VA_ARGS__))
_Noreturn void fail_at(const char *file, int line, const char *condition, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* Waits for what another thread is bound to do. The limit only turns a hang into a message. */
#define AWAIT(condition)                                                                           \
    for (double limit_ = seconds_now() + 60; !(condition); sleep_ms(1))                            \
    REQUIRE(seconds_now() < limit_, "%s never came true", #condition)

void start_kgc(const char *options);
kgc_stats stats_now(void);
/* Waits until the pager has committed min_heap. Until then an object may have to go round the chunk
 * that it is at, and a later one may lie lower. */
void await_committed(size_t min_heap);
uint64_t cycles_so_far(void);
void await_cycles(unsigned count);
uint64_t delays_so_far(kgc_delay kind);
/* Collects, and returns the live bytes that the cycle found. */
uint64_t live_after_collecting(void);

double seconds_now(void);
/* Sleeps without touching kgc, and unknown to it. */
void sleep_ms(unsigned milliseconds);

/* KGC_TEST_SEED, or else a new seed. It is printed with `label`. */
uint64_t choose_seed(const char *label);
uint64_t random_next(uint64_t *state);
size_t random_below(uint64_t *state, size_t limit);

pthread_t start_thread(void *(*function)(void *), void *argument);
void *join_thread(pthread_t thread);
/* Runs a function on a thread of its own, so that no stack holds its pointers afterwards. */
void run_in_thread(void *(*function)(void *), void *argument);
/* Zeroes the dead frames below the caller's. */
void wipe_stack(void);

#endif
