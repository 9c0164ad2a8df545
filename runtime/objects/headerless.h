/* Objects with no header. Each fills its cell from the start, and shares its span only with others
 * of its kind. The cell sizes are libgc's, so that none costs more than it would there. */
#ifndef KGC_OBJECTS_HEADERLESS_H
#define KGC_OBJECTS_HEADERLESS_H

#include "objects/span.h"

ALWAYS_INLINE bool is_headerless(uintptr_t object)
{
    return unlikely(load_relaxed(&uses_headerless)) && !geometry_header(&span_of(object)->geometry);
}

/* KGC_SCANNED_ and KGC_TAGGED_. */
ALWAYS_INLINE unsigned headerless_kind(const struct span *span)
{
    if (span->size_class != NO_CLASS)
        return (span->size_class - FIRST_HEADERLESS_CLASS) / HEADERLESS_SIZES;
    return (span->traits.is_leaf ? 0 : KGC_SCANNED_) | (span->is_tagged ? KGC_TAGGED_ : 0);
}

ALWAYS_INLINE uint16_t *size_place(uintptr_t object)
{
    return &heap.object_sizes[heap_offset(object).bytes / CELL_PAGE];
}

/* A cell that has not been handed out has some earlier object's entry. */
ALWAYS_INLINE size_t headerless_size(const struct span *span, uintptr_t object)
{
    size_t cell = span->geometry.cell;
    if (likely(cell < CELL_PAGE))
        return cell;
    return span->size_class == NO_CLASS
               ? load_relaxed(&span->count)
               : min_size(load_relaxed(size_place(object)) * GRANULE, cell);
}

/* `size` is whole granules, and fits the cell. A marker that reads the earlier size misses only
 * words that are yet to be written, and scanning a written page again takes in the whole cell. */
ALWAYS_INLINE void headerless_set_size(struct span *span, uintptr_t object, size_t size)
{
    if (span->size_class == NO_CLASS)
        store_relaxed(&span->count, size);
    else if (span->geometry.cell >= CELL_PAGE)
        store_relaxed(size_place(object), (uint16_t)(size / GRANULE));
}

#endif
