/* Counting the heap's objects by type and size. */
#ifndef KGC_OBSERVE_CENSUS_H
#define KGC_OBSERVE_CENSUS_H

#include "objects/object.h"

struct tally {
    struct shape kind; /* with no count */
    size_t cell;
    size_t objects;
};

/* Between cycles. Counts the old objects that no marking has found dead, and then calls `report` on
 * each tally. Returns false, and reports none, if there is no memory. */
bool take_census(void (*report)(void *context, const struct tally *tally), void *context);

#endif
