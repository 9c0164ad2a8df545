/* What the tests of plain objects share. */
#ifndef TESTS_PLAIN_COMMON_H
#define TESTS_PLAIN_COMMON_H

#include "support/kernel.h"
#include "support/objects.h"

#define LATE_LIBRARY "liblate.so"

/* Defines two tests with one body, which calls start_plain. */
#define TestBothWays(suite, name)                                                                  \
    static void suite##_##name(void);                                                              \
    Test(suite, name##_with_tracking)                                                              \
    {                                                                                              \
        is_tracking = true;                                                                        \
        suite##_##name();                                                                          \
    }                                                                                              \
    Test(suite, name##_without_tracking)                                                           \
    {                                                                                              \
        suite##_##name();                                                                          \
    }                                                                                              \
    static void suite##_##name(void)

extern bool is_tracking;
/* Starts kgc with `scribble` and no block left open, or skips the test if it needs tracking and
 * there is none. */
void start_plain(const char *options);

/* Plain roots that are never removed. */
void **new_plain_roots(size_t count);
void *new_plain(size_t size);

/* A plain object that alone leads to a second object. The check covers both. */
void *new_victim(void);
/* Bytes, which a pass never keeps for the sake of what they lead to. */
void *new_leaf_victim(void);
void check_victim(const void *victim);

/* The same bits flipped, which keep nothing alive. */
uintptr_t hide(const void *pointer);
void *reveal(uintptr_t hidden);
bool is_freed(uintptr_t hidden);

/* Runs it on a new attached thread, so that no stack holds its pointers afterwards. */
void run_apart(void (*function)(void));
void add_callback(kgc_event event, kgc_callback *callback, void *data);
/* Requests a cycle, and waits for one of that kind to end. */
void run_cycle(kgc_cycle_kind kind);

#endif
