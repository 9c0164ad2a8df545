/* The workload of the second property test. */
#ifndef TESTS_PLAYERS_H
#define TESTS_PLAYERS_H

#include "things.h"

/* Totals over all bouts. */
extern atomic_size_t deaths_seen, finalizers_run, migrations;

/* Begins a generation of things, and plays with it. Run it on a thread of its own, and then call
 * `end_things`. `seed` points to a uint64_t. */
void *play_bout(void *seed);

#endif
