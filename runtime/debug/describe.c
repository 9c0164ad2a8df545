#include "debug/describe.h"

#include "marking/roots.h"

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

const char *shape_name(struct shape shape)
{
    if (shape.type)
        return shape.type->name_;
    return shape.is_refs ? "an array of references" : "an array of bytes";
}

void put_printable(FILE *stream, const char *text)
{
    for (; *text; text++)
        fputc((unsigned char)*text < ' ' || *text == 0x7f ? '?' : *text, stream);
}

struct description describe_object(uintptr_t object)
{
    struct description description;
    (void)snprintf(description.text, sizeof description.text, "%.100s at %p",
                   shape_name(object_shape(object)), (void *)object);
    return description;
}

/* The declared member at `offset`. It has no name if there is none. */
static struct kgc_field_ field_at(const kgc_type *type, size_t offset)
{
    if (type->tail_is_refs_ && offset >= type->tail_offset_)
        return (struct kgc_field_){type->tail_name_, type->tail_offset_, SIZE_MAX};
    for (const struct kgc_field_ *field = type->fields_; field->name; field++) {
        if (offset - field->offset < field->count * sizeof(kgc_ref))
            return *field;
    }
    return (struct kgc_field_){"", 0, 0};
}

/* The offset within one struct of an array. */
static size_t offset_in_struct(const kgc_type *type, size_t offset)
{
    return type && !type->tail_stride_ && type->size_ ? offset % type->size_ : offset;
}

struct description describe_place(uintptr_t object, const void *slot)
{
    struct description place;
    struct shape shape = object_shape(object);
    size_t whole_offset = (uintptr_t)slot - object;
    if (!shape.type) {
        (void)snprintf(place.text, sizeof place, "element %zu", whole_offset / sizeof(kgc_ref));
        return place;
    }
    size_t offset = offset_in_struct(shape.type, whole_offset);
    struct kgc_field_ field = field_at(shape.type, offset);
    int length = *field.name ? snprintf(place.text, sizeof place, "field %.150s", field.name)
                             : snprintf(place.text, sizeof place, "offset %zu", offset);
    if (*field.name && field.count > 1)
        length += snprintf(place.text + length, sizeof place - (size_t)length, "[%zu]",
                           (offset - field.offset) / sizeof(kgc_ref));
    if (!shape.type->tail_stride_ && shape.count > 1)
        (void)snprintf(place.text + length, sizeof place - (size_t)length, " of element %zu",
                       whole_offset / shape.type->size_);
    return place;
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
    size_t offset = offset_in_struct(type, (uintptr_t)slot - object);
    const char *field = type ? field_at(type, offset).name : "";
    if (*field)
        (void)snprintf(text, sizeof description, "field %.80s of %.150s", field,
                       describe_object(object).text);
    else
        (void)snprintf(text, sizeof description, "offset %zu of %.150s", offset,
                       describe_object(object).text);
    return description;
}
