/* Objects that can tell whether they are intact, and garbage to put pressure on them. */
#ifndef TESTS_OBJECTS_H
#define TESTS_OBJECTS_H

#include "support/support.h"

/* Makes objects move at each major cycle, and makes a pointer to a freed one show at once. */
#define HOSTILE "stress_evacuate, scribble"

void fill_pattern(void *bytes, size_t size, uint64_t seed);
bool has_pattern(const void *bytes, size_t size, uint64_t seed);
bool is_all(const void *bytes, size_t size, unsigned char value);
void *new_patterned(size_t size, uint64_t seed);

struct item {
    kgc_ref next;
    uint64_t value;
    uint64_t seal; /* a function of the value */
};
extern const kgc_type *const item_type;
enum { ITEM_CELL = 32 };

struct item *new_item(uint64_t value);
/* Fails the test unless `item` is intact. */
uint64_t value_of(const struct item *item);
/* A list whose values count down from length - 1 to 0. */
struct item *new_list(size_t length);
void check_list(const struct item *list, size_t length);
/* Builds such a list on a thread that then exits, so that only `slot` refers to it. */
void put_list(kgc_ref *slot, size_t length);
/* The same, but with nine dead items between each two of the list's, all of them old. */
void put_sparse_list(kgc_ref *slot, size_t length);

/* Registered roots that are never removed. */
kgc_ref *new_roots(size_t count);
/* The address that a slot refers to, in a form that keeps nothing alive or in place. */
uintptr_t disguised_address(const kgc_ref *slot);
void *undisguise(uintptr_t disguised);

/* Allocates, dirties and drops about `bytes` of small objects. Each is published, so that only a
 * cycle can free it. */
void churn(size_t bytes);
void churn_through_minor_cycles(unsigned count);
/* Major cycles, with allocation after each that reuses what it freed. */
void collect_and_churn(unsigned cycles);
/* Runs major cycles until a condition holds. The limit only turns a hang into a message. */
#define COLLECT_UNTIL(condition)                                                                   \
    for (double limit_ = seconds_now() + 60; !(condition); kgc_collect())                          \
    REQUIRE(seconds_now() < limit_, "%s never came true", #condition)

#endif
