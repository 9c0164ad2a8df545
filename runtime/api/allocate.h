/* What other calls share with allocation. */
#ifndef KGC_API_ALLOCATE_H
#define KGC_API_ALLOCATE_H

#include "objects/object.h"

/* As the public calls: it enters and leaves the library, and reports a failure. */
void *allocate_object(struct shape shape, enum space space, size_t alignment);
uintptr_t header_for(struct shape shape);

#endif
