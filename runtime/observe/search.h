/* A breadth-first search of the heap for one object, between cycles. It follows references as the
 * marker does, but beside the program and with no log: it sees each slot once, as it then is. */
#ifndef KGC_OBSERVE_SEARCH_H
#define KGC_OBSERVE_SEARCH_H

#include "objects/object.h"

enum origin {
    FROM_OBJECT,
    FROM_REGISTERED_ROOT,
    FROM_HANDLE,
    FROM_FINALIZER,
    FROM_PIN,
    FROM_UNCOLLECTABLE,
    FROM_PLAIN_ROOT,
    FROM_THREAD,
    FROM_FIBER,
    FROM_FRAMES,
    FROM_ASKER
};

/* How the search first came to an object. */
struct step {
    uintptr_t object;
    const void *source;   /* the slot that referred to it, or the name of what held it */
    uint64_t before : 56; /* the index of the step to the slot's object */
    uint64_t origin : 8;
};

struct steps {
    struct step *all; /* from malloc */
    size_t count;
    size_t capacity;
};

/* Returns false if there is no memory. */
bool steps_add(struct steps *steps, struct step step);

struct search {
    uintptr_t target;
    struct steps steps; /* also the queue. The target's is the last. */
    size_t scanned;
    bool is_found;
    bool lacks_memory;
    bool is_held_up;   /* by a thread that cannot answer */
    uint64_t *reached; /* a bitmap */
    void *waiters;     /* a tree of the ephemerons whose keys have not been reached */
};

void search_begin(struct search *search, uintptr_t target);
/* Takes a step, unless the object has been reached or is none. */
void search_reach(struct search *search, struct step step);
/* Goes on from all the steps so far. Returns whether it has found the target. */
bool search_run(struct search *search);
void search_end(struct search *search);

/* What a slot refers to, between cycles. */
uintptr_t value_in(const kgc_ref *slot);

#endif
