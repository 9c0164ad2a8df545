/* Which spans to evacuate. */
#ifndef KGC_EVACUATION_CHOOSE_H
#define KGC_EVACUATION_CHOOSE_H

#include "os/base.h"

enum compaction {
    COMPACT_NOTHING,
    COMPACT_SPARSE,    /* the emptiest spans, if that gains enough */
    COMPACT_TO_SHRINK, /* all sparse spans, and those that keep a chunk from being released */
    COMPACT_TO_FIT,    /* the same, and memory is so short that any gain counts */
    COMPACT_EVERYTHING
};

/* Follows a major sweep. Gives the chosen spans forwarding tables, in address order, and files
 * the rest. Returns whether it chose any. */
bool choose_spans(enum compaction compaction, bool scarce);

#endif
