/* Reading an object's header, and walking its references. kgc/cells.h draws the header. */
#ifndef KGC_OBJECTS_OBJECT_H
#define KGC_OBJECTS_OBJECT_H

#include "objects/headerless.h"

#define HEADER_KIND_BITS (((uintptr_t)1 << 48) - 8)
/* An extent that sends the reader to the span for the count. */
#define EXTENT_IN_SPAN ((size_t)0x7ffff)

/* A zero header reads as no bytes, so a zeroed cell is a valid object. */
struct shape {
    const kgc_type *type; /* NULL for plain bytes and references */
    bool is_refs;
    size_t count;
};

/* Atomic, since a thread that a signal left in an allocation may write it during a cycle. */
ALWAYS_INLINE uintptr_t object_header(uintptr_t object)
{
    return load_relaxed((const uintptr_t *)(object - HEADER));
}

/* That of bytes, or of a plain object. */
struct shape headerless_shape(uintptr_t object);

ALWAYS_INLINE struct shape object_shape(uintptr_t object)
{
    if (is_headerless(object))
        return headerless_shape(object);
    uintptr_t header = object_header(object);
    uintptr_t kind = header & HEADER_KIND_BITS;
    size_t extent = header >> 48 | (header & 7) << 16;
    struct shape shape = {kind > KGC_REFS_KIND_ ? (const kgc_type *)kind : NULL,
                          kind == KGC_REFS_KIND_, extent - 1};
    if (extent == 0)
        shape.count = shape.type && !shape.type->tail_stride_;
    else if (unlikely(extent == EXTENT_IN_SPAN))
        shape.count = load_relaxed(&span_of(object)->count);
    return shape;
}

/* The bytes that were asked for, or SIZE_MAX if that overflows. */
ALWAYS_INLINE size_t shape_size(struct shape shape)
{
    const kgc_type *type = shape.type;
    size_t stride = shape.is_refs ? sizeof(kgc_ref) : 1;
    if (type)
        stride = type->tail_stride_ ? type->tail_stride_ : type->size_;
    size_t size = 0;
    if (__builtin_mul_overflow(shape.count, stride, &size) ||
        (type && __builtin_add_overflow(size, type->tail_offset_, &size)))
        return SIZE_MAX;
    return type && type->tail_stride_ ? max_size(size, type->size_) : size;
}

ALWAYS_INLINE bool shape_has_refs(struct shape shape)
{
    return shape.type ? !kgc_is_leaf_(shape.type) : shape.is_refs;
}

typedef void slot_visitor(void *context, kgc_ref *slot);

/* The part of an object to walk. Both ends are multiples of 8. */
struct range {
    uintptr_t from;
    uintptr_t to;
};

#define WHOLE_OBJECT ((struct range){0, UINTPTR_MAX - 7})

ALWAYS_INLINE void visit_row(uintptr_t start, size_t count, struct range range, slot_visitor *visit,
                             void *context)
{
    uintptr_t end = min_size(start + count * sizeof(kgc_ref), range.to);
    for (uintptr_t at = max_size(start, range.from); at < end; at += sizeof(kgc_ref))
        visit(context, (kgc_ref *)at);
}

ALWAYS_INLINE void visit_struct(uintptr_t start, const kgc_type *type, struct range range,
                                slot_visitor *visit, void *context)
{
    if (unlikely(type->ref_words_ & KGC_WIDE_)) {
        for (const struct kgc_field_ *field = type->fields_; field->name; field++)
            visit_row(start + field->offset, field->count, range, visit, context);
        return;
    }
    for (uint64_t words = type->ref_words_; words; words &= words - 1) {
        uintptr_t at = start + lowest_bit(words) * sizeof(kgc_ref);
        if (at >= range.from && at < range.to)
            visit(context, (kgc_ref *)at);
    }
}

ALWAYS_INLINE bool shape_is_traced(struct shape shape)
{
    return shape.type && shape.type->trace_;
}

/* Calls `visit`, which is inlined, on each slot in `range` of an object with no trace callback. */
ALWAYS_INLINE void object_visit_fields(uintptr_t object, struct shape shape, struct range range,
                                       slot_visitor *visit, void *context)
{
    const kgc_type *type = shape.type;
    if (!object)
        __builtin_unreachable();
    if (type && type->ref_words_ && type->size_) {
        uintptr_t end = object + (type->tail_stride_ ? 1 : shape.count) * type->size_;
        uintptr_t at = object;
        if (range.from >= object + type->size_)
            at += (range.from - object) / type->size_ * type->size_;
        for (end = min_size(end, range.to); at < end; at += type->size_)
            visit_struct(at, type, range, visit, context);
    }
    if (type ? type->tail_is_refs_ : shape.is_refs)
        visit_row(object + (type ? type->tail_offset_ : 0), shape.count, range, visit, context);
}

/* The same for any object. */
void object_visit(uintptr_t object, struct shape shape, struct range range, slot_visitor *visit,
                  void *context);

#endif
