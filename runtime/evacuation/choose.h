/* Which spans to evacuate, by copying or by merging their pages. */
#ifndef KGC_EVACUATION_CHOOSE_H
#define KGC_EVACUATION_CHOOSE_H

#include "evacuation/order.h"
#include "memory/layout.h"

/* What merging must gain where the user has not asked for it, and memory is not short. */
#define LEAST_UNASKED_GAIN (4 * CHUNK)

/* So many free cells cost nothing, since the program is about to fill them. A class's others are
 * stranded. */
size_t expected_in_class(const struct evacuation_order *order, size_t size_class);
/* An ordinary cycle compacts only if that adds this much to the room. */
size_t least_ordinary_gain(const struct evacuation_order *order);

struct closing {
    bool only_stranded; /* takes the emptiest spans, until their class has no stranded cells */
    bool tries_hard;    /* takes spans as full as copying would */
    size_t least_gain;
};

/* Follows a major sweep. Gives the arena's sparse spans `is_merged`, and returns whether it did. */
bool close_sparse_spans(enum arena arena, const struct evacuation_order *order,
                        struct closing closing);
/* Follows that. Gives the chosen spans forwarding tables, in address order, and files
 * the rest that are open. Returns whether it chose any. */
bool choose_spans(const struct evacuation_order *order);

#endif
