/* Publishing a thread's private objects, by clearing their private bits. A private collection is
 * the same walk from the stack: what it leaves private is dead. The thread must have the busy flag.
 *
 * A walk fails if it meets more than MOST_WALKED objects. Some published objects then point to
 * private ones, so the caller must retire the nursery before it stores or leaves the library. */
#ifndef KGC_MARKING_PRIVATE_WALK_H
#define KGC_MARKING_PRIVATE_WALK_H

#include "objects/nursery.h"
#include "threads/stack_roots.h"

struct private_walk {
    struct nursery *nursery;
    uintptr_t stale_colour;
    size_t count; /* of the objects in the nursery's `walked` */
    size_t bytes;
    uint64_t grew_long_at; /* or 0. Reading the clock would cost a short walk too much. */
};

/* Both publish all that their argument leads to, and return false if they fail. */
bool private_walk_from_object(struct private_walk *walk, uintptr_t object);
bool private_walk_from_roots(struct private_walk *walk, const struct stack_roots *roots);

/* The private object of the walk's nursery that a slot refers to, or 0. */
uintptr_t private_target(const struct private_walk *walk, const kgc_ref *slot);

#endif
