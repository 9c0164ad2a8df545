/* What other calls share with allocation. */
#ifndef KGC_API_ALLOCATE_H
#define KGC_API_ALLOCATE_H

#include "objects/object.h"

/* As the public calls: it enters and leaves the library, and reports a failure. */
void *allocate_object(struct shape shape, enum space space, size_t alignment);
/* kgc_new_plain for a program that has not used plain pointers yet. */
void *new_first_plain(size_t size);
uintptr_t header_for(struct shape shape);

#endif
