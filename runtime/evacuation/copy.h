/* Settling one object's final address. Threads and the collector race to do it. */
#ifndef KGC_EVACUATION_COPY_H
#define KGC_EVACUATION_COPY_H

#include "evacuation/forwarding.h"
#include "heap/allocator.h"

/* While this is off, some thread may still be using objects where they are. */
void allow_copying(bool allowed);

/* Keeps the object where it is, unless it has moved. Returns its final address. */
uintptr_t pin_object(uintptr_t *entry, uintptr_t object);

/* Who is copying. */
struct copier {
    struct allocator *allocator;
    uint8_t *cards; /* the table that stores dirty now */
    bool may_commit;
};

/* Moves the object if it can, and pins it if not, unless another thread has done either. Returns
 * its final address. It never waits. */
uintptr_t settle_object(const struct copier *copier, const struct forwarding *table,
                        uintptr_t *entry, uintptr_t object);

#endif
