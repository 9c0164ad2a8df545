/* The workload of the property test: one graph, which threads change at random. */
#ifndef TESTS_BOUTS_H
#define TESTS_BOUTS_H

#include "support/objects.h"

enum { AUDIT_EVERY = 4 };

struct progress {
    uint64_t bouts;
    size_t most_objects;
};

void begin_graph(uint64_t seed);
/* Runs bouts on new threads. It calls `is_done` after each, while those threads wait. */
void play_graph(bool (*is_done)(const struct progress *progress, void *data), void *data);
/* Compares the whole graph with its model, in a child that `is_done` forked. */
void audit_graph_in_child(void);
/* Drops the graph and frees the model. */
void end_graph(void);

#endif
