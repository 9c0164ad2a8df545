/* What weak tables share with weak references. */
#ifndef KGC_WEAK_REFERENCES_H
#define KGC_WEAK_REFERENCES_H

#include "objects/weak_types.h"
#include "weak/hooks.h"

/* Aborts unless the object has that type. */
void require_type(const void *object, const kgc_type *type, const char *call);
/* Whether it refers to a value that the caller holds. It never waits, and keeps nothing alive. */
bool has_target(const kgc_weak *weak, const void *held, const char *call);
void write_weakly(kgc_weak *weak, void *target, const char *call);

#endif
