/* The plan of a page relocation: new spans, and the object that goes to each of their cells. */
#ifndef KGC_EVACUATION_RELOCATION_PLAN_H
#define KGC_EVACUATION_RELOCATION_PLAN_H

#include "assists/guard.h"
#include "evacuation/forwarding.h"
#include "evacuation/order.h"
#include "memory/blocks.h"

struct move {
    uintptr_t from;
    uintptr_t *entry;
};

struct destination {
    /* Held, with an old bit for each move. Its `link` is the destination's index. */
    struct span *span;
    struct move *moves;
    size_t move_count;
    struct row_remap remap; /* of a large object. Its chunks have no memory until they move. */
    /* The rest of its chunk, which is kept from other use until it is closed. */
    size_t spare_blocks;
    bool is_guarded; /* or, until guards are set, may be */
    uint64_t filled; /* a bit for each block */
    uint64_t lifted; /* those of them that the kernel has mapped */
};

struct relocation_plan {
    struct destination *all;
    size_t count;
    size_t mapped_size;
};

/* Whether userfaultfd may make threads wait for this object's pages. */
bool can_guard(enum guard_reach reach, uintptr_t object);

/* Plans as much as there is memory for. It does not touch the forwarding entries. */
struct relocation_plan relocation_plan_make(enum relocation relocation, bool is_stress);
void relocation_plan_free(struct relocation_plan *plan);

#endif
