/* For tests that are compiled against libgc's own headers, and run on both libraries. */
#ifndef LIBGC_TESTS_SUPPORT_H
#define LIBGC_TESTS_SUPPORT_H

#define GC_THREADS
#include <gc/gc.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define NOINLINE __attribute__((noinline))
#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

/* Each runs in a process of its own, after GC_INIT unless its name has "before_init". */
#define TEST(name)                                                                                 \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void add_##name(void)                                      \
    {                                                                                              \
        add_test(#name, name);                                                                     \
    }                                                                                              \
    static void name(void)

/* A stray word may keep a dead object, so tests of dying make MANY and expect MOST to. */
enum { MANY = 200, MOST = 180 };

void add_test(const char *name, void (*function)(void));
__attribute__((noreturn)) void fail(const char *file, int line, const char *condition);
bool is_on_kgc(void);

/* Clears the dead part of the stack and collects. */
void collect(void);
/* The same, and then overwrites what was freed. */
void collect_and_reuse(void);
/* Allocates garbage until the collector has run so many cycles by itself. */
void churn(unsigned cycles);

/* An object whose contents tell whether it has been freed. */
void *new_token(uintptr_t number);
bool is_token(const void *token, uintptr_t number);

/* How many of MANY disappearing links are zero. */
int count_cleared(const uintptr_t *links);

#endif
