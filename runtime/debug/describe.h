/* Naming slots and objects in reports. */
#ifndef KGC_DEBUG_DESCRIBE_H
#define KGC_DEBUG_DESCRIBE_H

#include "objects/object.h"

#include <stdio.h>

struct description {
    char text[256];
};

/* "field left of struct node at 0x…". The address may be anything. */
struct description describe_slot(const void *slot);
struct description describe_object(uintptr_t object);
/* Where one of an object's slots is: "field left", "field items[3]", "element 5", "offset 16". */
struct description describe_place(uintptr_t object, const void *slot);
/* "struct node", or "an array of bytes". It lasts as long as the type. */
const char *shape_name(struct shape shape);
/* Writes a name that the program chose, with a ? for each control character. */
void put_printable(FILE *stream, const char *text);
/* Whether `slot` is one of the object's references. */
bool object_declares(uintptr_t object, const void *slot);

#endif
