/* What the workers of one cycle share. It changes only while one worker runs. */
#ifndef KGC_MARKING_SCAN_RULES_H
#define KGC_MARKING_SCAN_RULES_H

#include "memory/layout.h"

struct scan_rules {
    enum cycle_kind kind;
    bool is_parallel;
    bool is_mostly_plain; /* only in a major cycle */
    uintptr_t good_colour;
    uint8_t *cards; /* the table that the cycle's first round put aside */
};

#endif
