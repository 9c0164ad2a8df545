/* What a major cycle does about the merged spans of one arena. Closing a span saves memory and uses
 * up addresses, mappings and side tables. Opening it again gives those back. */
#ifndef KGC_MERGING_PLAN_H
#define KGC_MERGING_PLAN_H

#include "evacuation/choose.h"
#include "objects/span.h"

/* What one cycle leaves for the next. */
struct merge_history {
    bool has_spans;
    bool is_unfinished;      /* it was cut short while merging */
    bool is_out_of_mappings; /* when it last merged */
    size_t live;             /* in the merged spans */
    size_t allocated;        /* allocated_bytes() when it was planned */
    size_t died_since_freeing;
    size_t died_since_repacking;
};

struct merge_plan {
    bool frees; /* looks for pages on which nothing is alive */
    /* Lets targets take more aliases, and aliases leave those that have thinned out. */
    bool repacks;
    bool leaves; /* some spans have `is_leaving` */
    bool merges;
    bool tries_hard; /* since max_heap is near */
    bool scarce;
    bool refills;        /* gives what it frees to empty spans, before new chunks can take it */
    size_t least_row;    /* of free blocks that is worth its memory: see merging/idle_blocks.h */
    size_t wanted_spare; /* empty spans open until the arena has this much in free blocks */
    size_t kept_spare;   /* the chunks that this frees are released beyond so much */
};

/* Gives spans `is_leaving`, and if it `may_close` any, `is_merged`. */
struct merge_plan plan_merging(enum arena arena, const struct evacuation_order *order,
                               bool may_close, struct merge_history *history);
bool plan_opens_empty_span(const struct merge_plan *plan, const struct span *span);

#endif
