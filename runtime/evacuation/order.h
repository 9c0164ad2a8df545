/* What the policy asks of one cycle's evacuation. */
#ifndef KGC_EVACUATION_ORDER_H
#define KGC_EVACUATION_ORDER_H

#include "os/base.h"

enum compaction {
    COMPACT_NOTHING,
    COMPACT_SPARSE,    /* sparse spans that allocation will not fill, if that gains enough */
    COMPACT_TO_SHRINK, /* all sparse spans, and those that keep a chunk from being released */
    COMPACT_TO_FIT,    /* the same, and memory is so short that any gain counts */
    COMPACT_EVERYTHING
};

struct evacuation_order {
    enum compaction compaction;
    bool scarce;           /* spans with few free cells are worth listing too */
    const float *shares;   /* of recent allocation, for each size class */
    size_t expected_bytes; /* the most allocation that is likely before the next major cycle */
    size_t shared_bytes;   /* see fork/hooks.h */
};

/* Which objects go behind guarded pages: those for which that is faster than a copy, all from
 * 16 KiB to a chunk, smaller ones too, or none. Those with a span to themselves are planned
 * regardless. */
enum relocation { RELOCATE_AUTO, RELOCATE_SPANS, RELOCATE_ALL, RELOCATE_NONE };

#endif
