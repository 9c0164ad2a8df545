/* Putting every PER_HEAP variable back as it was, so that kgc can start again. */
#ifndef KGC_OS_STATE_H
#define KGC_OS_STATE_H

#include <stdint.h>

/* Where they lie. */
uintptr_t state_start(void);
uintptr_t state_end(void);

/* Returns 0, or a negative errno and a message. */
int state_save(void);
/* No other thread may be using them. */
void state_restore(void);

#endif
