/* The objects that the program has pinned. They count as words of a stack. */
#ifndef KGC_THREADS_PINS_H
#define KGC_THREADS_PINS_H

#include "threads/stack_roots.h"

/* Returns false if there is no memory. The first call settles the `most` objects there can be. */
bool pins_add(uintptr_t object, size_t most);
/* Returns false if the object has no pin. */
bool pins_remove(uintptr_t object);
/* For the collector, once all threads have answered the roots round `round`. */
void pins_gather(struct stack_roots *roots, uint32_t round);
void pins_close(void);

#endif
