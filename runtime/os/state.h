/* Putting every PER_HEAP variable back as it was, so that kgc can start again. */
#ifndef KGC_OS_STATE_H
#define KGC_OS_STATE_H

#include <stdint.h>

struct state_range {
    uintptr_t start;
    uintptr_t end;
};

/* Where they lie, the lower range first. */
void state_ranges(struct state_range ranges[2]);

/* Returns 0, or a negative errno and a message. */
int state_save(void);
/* No other thread may be using them. */
void state_restore(void);

#endif
