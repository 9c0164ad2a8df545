/* Headerless objects that the program has freed, waiting to be used again.
 *
 * To the collector a freed cell is still allocated, and using it again is only the program writing
 * to an object that it has kept. So neither marking nor sweeping knows of these lists. Nor are they
 * roots. Instead the pause drops them all, before it decides what is dead: a listed cell was alive
 * at the last pause or is younger, so no sweep can take it. tests/models/freeing.pml checks this.
 *
 * Each thread has a list for each class, and passes a full one to a pool from which any may take.
 * Objects with a span to themselves go to one shared list. Threads call all this with the busy flag
 * set, so no pause comes in the middle. */
#ifndef KGC_OBJECTS_FREED_H
#define KGC_OBJECTS_FREED_H

#include "objects/span.h"

/* A list is 0, or its length above the address of its first cell, whose first word is the rest.
 * That also keeps a link from passing for a pointer. */
typedef uintptr_t freed_list;

struct freed_cells {
    size_t freed_bytes; /* these two are for any thread to read, and never go down */
    size_t reused_bytes;
    bool has_any;
    freed_list lists[HEADERLESS_CLASSES];
};

void freed_add(struct freed_cells *own, const struct span *span, uintptr_t object);
/* A cell whose first two words are zero, and the rest as they were, or 0. */
uintptr_t freed_take(struct freed_cells *own, unsigned size_class);
/* The same for an object with a span to itself, of `blocks` or a few more. */
uintptr_t freed_take_large(struct freed_cells *own, size_t blocks, bool is_leaf);

bool freed_has_large(void);
/* Gives their blocks back. The caller keeps cycles and queries from running. */
void freed_destroy_large(void);

/* For a thread that is leaving. */
void freed_pass_on(struct freed_cells *own);
/* Whenever a thread's spans are retired, as they are for each pause. */
void freed_drop_own(struct freed_cells *own);
/* For the collector, in each pause. */
void freed_drop_shared(void);

#endif
