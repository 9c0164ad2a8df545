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

struct site {
    struct span *span; /* held, with an old bit for each move. Its `link` is the site's index. */
    struct move *moves;
    size_t move_count;
    struct graft graft; /* of a large object. Its chunks have no memory until they move. */
    size_t
        spare_blocks; /* the rest of its chunk, which is kept from other use until it is closed */
    bool is_guarded;  /* or, until guards are set, may be */
    uint64_t filled;  /* a bit for each block */
    uint64_t lifted;  /* those of them that the kernel has mapped */
};

struct sites {
    struct site *all;
    size_t count;
    size_t mapped_size;
};

/* Whether userfaultfd may make threads wait for this object's pages. */
bool can_guard(enum guard_reach reach, uintptr_t object);

/* Plans as much as there is memory for. It does not touch the forwarding entries. */
struct sites sites_plan(enum relocation relocation, bool is_stress);
void sites_free(struct sites *sites);

#endif
