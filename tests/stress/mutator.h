/* One of the threads that change the graph at random. */
#ifndef TESTS_MUTATOR_H
#define TESTS_MUTATOR_H

#include "model.h"
#include "requests.h"

enum { HAND_SIZE = 6, COUNTERS = 4, MAILBOXES = 4 };

struct mutator {
    uint64_t random;
    struct handle roots;
    struct handle bench; /* one root, for an object that no other thread can reach */
    /* A root for an array of counters, mailboxes and a board. Threads race on these with no lock.
     */
    kgc_ref *racy;
    uint64_t increments;
    struct record *made;
    struct record *held[HAND_SIZE]; /* the hand, as the last call of `mutate` left it */
};

/* `hand` holds objects from step to step, so it must be on the calling thread's stack. */
void mutate(struct mutator *mutator, struct handle hand[HAND_SIZE], size_t count);

#endif
