/* Emptying the chosen spans. Only the collector's own thread calls these. */
#ifndef KGC_EVACUATION_EVACUATION_H
#define KGC_EVACUATION_EVACUATION_H

#include "os/base.h"

/* Flips the colour, and pins what the stacks point into. When memory is `scarce`, spans with few
 * free cells are listed too. */
void evacuation_flip(bool scarce);
/* Allows copying. */
void evacuation_begin(void);
/* Empties spans until none is left, and returns true, or until it should yield. A minor cycle
 * may run before the next call. */
bool evacuation_continue(bool (*should_yield)(void));

/* Since the start, by any thread. */
size_t moved_bytes(void);

#endif
