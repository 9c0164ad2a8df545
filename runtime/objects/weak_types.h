/* The two kinds of object whose first reference is weak. To all but the marker it is ordinary. */
#ifndef KGC_OBJECTS_WEAK_TYPES_H
#define KGC_OBJECTS_WEAK_TYPES_H

#include "objects/object.h"

struct kgc_weak {
    kgc_ref target;
};

struct kgc_ephemeron {
    kgc_weak key; /* changes only to NULL */
    kgc_ref value;
    /* In a weak table: the hash of the key, and how many walks of the table began before it. */
    uint32_t hash;
    uint32_t walks_before;
};

INTERNAL const kgc_type weak_type;
INTERNAL const kgc_type ephemeron_type;

ALWAYS_INLINE bool shape_is_weak(struct shape shape)
{
    return shape.type == &weak_type || shape.type == &ephemeron_type;
}

/* The slot that lives and dies with the weak one, or NULL. */
ALWAYS_INLINE kgc_ref *dependent_slot(kgc_weak *weak)
{
    bool has_one = object_shape((uintptr_t)weak).type == &ephemeron_type;
    return has_one ? &((kgc_ephemeron *)weak)->value : NULL;
}

#endif
