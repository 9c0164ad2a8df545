/* The program that the tests trace. Each of its arguments names an act, which causes one kind of
 * delay and prints what it knows of it, as lines of `name integer`. */
#ifndef KGC_TRACE_TESTS_SUBJECT_H
#define KGC_TRACE_TESTS_SUBJECT_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define PAGE ((size_t)4096)
#define MIB ((size_t)1 << 20)

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : (perror("subject: " #condition), exit(EXIT_FAILURE)))

struct act {
    const char *name;
    void (*run)(void);
};

extern const struct act collector_acts[], kernel_acts[];
extern atomic_bool is_over;

uint64_t now_ns(void);
void tell(const char *name, uint64_t value);
/* Prints the time under that name. */
void mark(const char *name);
char *map_pages(size_t count);
/* For pages that are new and untouched. The time tells their faults from those of an earlier
 * mapping at that address, such as the loader's cache. */
void tell_pages(const volatile char *pages, size_t count);
void stay_on_one_cpu(void);
pthread_t start_thread(void *(*body)(void *));
/* Sets is_over, and waits for the thread. */
void end_thread(pthread_t thread);

#endif
