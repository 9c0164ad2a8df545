/* Checks of waits and signals that tests/waits/run links in many ways, statically too, and so
 * without Criterion. Cycles run all the while. */
#ifndef TESTS_WAITS_SUBJECT_H
#define TESTS_WAITS_SUBJECT_H

#include <errno.h>
#include <kgc.h>
#include <pthread.h>
#include <stdatomic.h>

#define REQUIRE(condition) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, #condition))
_Noreturn void fail_at(const char *file, int line, const char *condition);

enum needs { NOTHING, DYNAMIC_LINKING, NO_SANITIZER };

/* The checks run at once, each on an attached thread of its own that holds an object. */
void add_check(void (*check)(void), enum needs needs);
#define CHECK_WITH(needs, name)                                                                    \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void add_##name(void)                                      \
    {                                                                                              \
        add_check(name, needs);                                                                    \
    }                                                                                              \
    static void name(void)
#define CHECK(name) CHECK_WITH(NOTHING, name)

int run_checks(int count, char **arguments);

double seconds_now(void);
uint64_t major_cycles(void);
/* Each of which would signal a thread that kgc does not know to be waiting. */
enum { CYCLES = 3 };
/* In a wait that kgc does not know of. */
void await_cycles(void);
/* Runs a statement again and again until those have passed. */
#define THROUGH_CYCLES for (uint64_t goal_ = major_cycles() + CYCLES; major_cycles() < goal_;)

/* A child has a copy of every descriptor, and closing one that has a copy does not linger. Checks
 * that have a child hold this for writing, and those that linger for reading. */
extern pthread_rwlock_t children;

pthread_t start_thread(void *(*function)(void *), void *argument);
void *join_thread(pthread_t thread);

enum { OBJECT_SIZE = 200 };
char *new_object(void);
bool is_intact(const char *object);

#endif
