/* Which spans to evacuate. */
#ifndef KGC_EVACUATION_CHOOSE_H
#define KGC_EVACUATION_CHOOSE_H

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
    size_t shared_bytes;   /* see policy/shared_heap.h */
};

/* Free cells cost nothing if the program is about to fill them. This is the rest of a class's. */
size_t stranded_bytes(const struct evacuation_order *order, size_t size_class, size_t free_bytes);
/* An ordinary cycle compacts only if that adds this much to the room. */
size_t least_ordinary_gain(const struct evacuation_order *order);

/* Follows a major sweep. Gives the chosen spans forwarding tables, in address order, and files
 * the rest. Returns whether it chose any. */
bool choose_spans(const struct evacuation_order *order);

#endif
