/* A scenario is a test that runs once for each way in which the collector can meet its objects.
 * Its steps run `apart`, so that no stale word keeps an object alive or in place. */
#ifndef TESTS_SCENARIO_H
#define TESTS_SCENARIO_H

#include "support/objects.h"

enum regime { MINOR, MAJOR, EVACUATING, NESTED, CHECKED, VERIFIED };

#define IN_REGIME(suite, name, suffix, regime)                                                     \
    Test(suite, name##_##suffix)                                                                   \
    {                                                                                              \
        begin_scenario(regime);                                                                    \
        name();                                                                                    \
    }

#define SCENARIO(suite, name)                                                                      \
    static void name(void);                                                                        \
    IN_REGIME(suite, name, in_minor_cycles, MINOR)                                                 \
    IN_REGIME(suite, name, in_major_cycles, MAJOR)                                                 \
    IN_REGIME(suite, name, across_evacuation, EVACUATING)                                          \
    IN_REGIME(suite, name, in_nested_cycles, NESTED)                                               \
    IN_REGIME(suite, name, with_check, CHECKED)                                                    \
    IN_REGIME(suite, name, with_verify, VERIFIED)                                                  \
    static void name(void)

/* Huge pages would take most of the time of such small tests. */
/* No cycle starts unasked in the first 8 MiB. */
#define HEAP "max_heap=64m, headroom=400, huge_pages=off, "

enum { ROOTS = 1024 };
extern kgc_ref roots[ROOTS];

void begin_scenario(enum regime chosen);
/* For a test that is not a scenario. All but `cycle` work after it. */
void begin_test(const char *options);

/* Runs a step on a thread that then exits. */
void apart(void (*step)(void));
/* Runs the regime's cycles. They find all garbage that was made since the last cycle. */
void cycle(void);
/* The same, and then a major cycle if there was none, which finds older garbage too. */
void cycle_fully(void);
/* Requests one cycle, and waits for it. */
void run_cycle(kgc_cycle_kind kind);
/* Whether `cycle` moves all that can move. */
bool regime_moves_objects(void);
/* The number of the running major cycle, or 0. */
uint64_t running_major(void);

void *root(size_t index);
void set_root(size_t index, void *value);
/* Fails the test if a call has returned NULL. */
void *made(void *result);
/* Puts a weak reference to `object` in a root, and returns the object. */
void *watch(size_t index, void *object);
void *watched(size_t index);
/* Leaves no pointer with the caller. */
bool has_died(size_t index);

void *identity(void *value);
/* A finalizer that fails the test. */
void forbid_finalizing(void *object, void *data);
/* A callback that increments the atomic_uint at `counter`. */
void count_call(const kgc_cycle *running, void *counter);

/* What malloc has handed out and not had back. */
size_t malloced_bytes(void);

#endif
