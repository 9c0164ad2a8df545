/* Naming slots and objects in reports. */
#ifndef KGC_DEBUG_DESCRIBE_H
#define KGC_DEBUG_DESCRIBE_H

#include "heap/object.h"

struct description {
    char text[256];
};

/* "field left of struct node at 0x…". The address may be anything. */
struct description describe_slot(const void *slot);
struct description describe_object(uintptr_t object);
/* Whether `slot` is one of the object's references. */
bool object_declares(uintptr_t object, const void *slot);

#endif
