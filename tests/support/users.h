/* Threads that keep reading and rewriting a population while the collector works on it. Each owns
 * some of the objects, and knows what it last wrote to them. */
#ifndef TESTS_USERS_H
#define TESTS_USERS_H

#include "support/population.h"

enum access { BY_INSTRUCTIONS, BY_SYSTEM_CALLS };

struct users *start_users(const struct population *population, size_t threads, enum access access);
/* While this is on, no user begins on another object. */
void rest_users(bool is_on);
/* The rewrites so far. */
uint64_t uses_so_far(struct users *users);
/* Checks every object once more, and gives it back the pattern that `check_population` expects. */
void stop_users(struct users *users);

#endif
