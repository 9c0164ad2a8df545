#include "debug/describe.h"

#include "marking/roots.h"

#include <stdio.h>

static void note_found(void *found, kgc_ref *slot)
{
    (void)slot;
    *(bool *)found = true;
}

bool object_declares(uintptr_t object, const void *slot)
{
    uintptr_t at = (uintptr_t)slot;
    bool found = false;
    if (at % sizeof(kgc_ref) == 0)
        object_visit(object, object_shape(object), (struct range){at, at + sizeof(kgc_ref)},
                     note_found, &found);
    return found;
}

struct description describe_object(uintptr_t object)
{
    struct shape shape = object_shape(object);
    const char *name = shape.is_refs ? "an array of references" : "an array of bytes";
    struct description description;
    (void)snprintf(description.text, sizeof description.text, "%.100s at %p",
                   shape.type ? shape.type->name_ : name, (void *)object);
    return description;
}

/* The name of the declared member at `offset`, or NULL. */
static const char *field_name(const kgc_type *type, size_t offset)
{
    if (type->tail_is_refs_ && offset >= type->tail_offset_)
        return type->tail_name_;
    for (const struct kgc_field_ *field = type->fields_; field->name; field++) {
        if (offset - field->offset < field->count * sizeof(kgc_ref))
            return field->name;
    }
    return NULL;
}

struct description describe_slot(const void *slot)
{
    struct description description;
    char *text = description.text;
    uintptr_t object = allocated_object_at((uintptr_t)slot);
    if (!object) {
        const char *place = heap_contains((uintptr_t)slot) ? "freed memory" : "unregistered memory";
        (void)snprintf(text, sizeof description, "%s at %p",
                       roots_contain(slot) ? "the root" : place, slot);
        return description;
    }
    const kgc_type *type = object_shape(object).type;
    size_t offset = (uintptr_t)slot - object;
    if (type && !type->tail_stride_ && type->size_)
        offset %= type->size_;
    const char *field = type ? field_name(type, offset) : NULL;
    if (field && *field)
        (void)snprintf(text, sizeof description, "field %.80s of %.150s", field,
                       describe_object(object).text);
    else
        (void)snprintf(text, sizeof description, "offset %zu of %.150s", offset,
                       describe_object(object).text);
    return description;
}
