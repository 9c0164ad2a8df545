/* What other calls share with allocation. */
#ifndef KGC_API_ALLOCATE_H
#define KGC_API_ALLOCATE_H

#include "heap/object.h"

/* As the public calls: it enters and leaves the library, and reports a failure. */
void *allocate_object(struct shape shape, enum space space, size_t alignment);
/* The same for bytes, with a `kind` of 0, or for a plain object. */
void *allocate_unmoving(uintptr_t kind, enum space space, size_t size);
uintptr_t header_for(struct shape shape);

#endif
