/* The allocation calls, beyond their inline paths, and the questions about an object. */
#include "api/allocate.h"

#include "api/entry.h"
#include "api/out_of_memory.h"
#include "debug/check.h"
#include "memory/ref.h"
#include "objects/object.h"
#include "objects/plain.h"
#include "os/memory.h"
#include "os/report.h"
#include "plain/hooks.h"
#include "policy/privacy.h"
#include "policy/settings.h"
#include "policy/slow_path.h"

#include <errno.h>

#define ALLOCATING "allocating with kgc_new or its like"

/* Leaves the library. No cycle reads the header before this thread's next handshake. */
static void *finish(uintptr_t object, uintptr_t header)
{
    if (likely(object))
        store_relaxed((uintptr_t *)(object - HEADER), header);
    return leave_with(object);
}

/* From the spans that it has, or 0. */
ALWAYS_INLINE uintptr_t take_own_cell(struct mutator *self, unsigned size_class)
{
    uintptr_t object = allocator_take_any(&self->allocator, size_class);
    return object || !allocates_privately(self, size_class) ? object
                                                            : privacy_take(self, size_class);
}

static NOINLINE void *new_in_new_span(uintptr_t header, unsigned size_class, size_t size)
{
    uintptr_t object = 0;
    while (!(object = slow_path_cell(own_mutator, size_class)) &&
           out_of_memory_should_retry(size) && !(object = take_own_cell(own_mutator, size_class))) {
    }
    return finish(object, header);
}

/* The thread may park in there. This is reached by a tail call, and has no frame to speak of. */
static NOINLINE void *new_on_clean_stack(uintptr_t header, unsigned size_class, size_t size)
{
    os_wipe_dead_frames();
    return new_in_new_span(header, size_class, size);
}

ALWAYS_INLINE void *new_in_class(uintptr_t header, unsigned size_class, size_t size)
{
    uintptr_t object = take_own_cell(own_mutator, size_class);
    return likely(object) ? finish(object, header) : new_on_clean_stack(header, size_class, size);
}

void *kgc_new_slow_(uintptr_t header, size_t size_class)
{
    if (unlikely(try_to_enter(ALLOCATING)))
        return leave_with(0);
    return new_in_class(header, (unsigned)size_class,
                        size_classes[size_class].geometry.cell - HEADER);
}

uintptr_t header_for(struct shape shape)
{
    uintptr_t kind = shape.is_refs ? KGC_REFS_KIND_ : (uintptr_t)shape.type;
    return kgc_header_(kind, min_size(shape.count, EXTENT_IN_SPAN - 1) + 1);
}

ALWAYS_INLINE void *allocate(struct shape shape, enum space space, size_t alignment)
{
    if (unlikely(try_to_enter(ALLOCATING)))
        return leave_with(0);
    size_t size = shape_size(shape);
    if (size > settings.max_heap) {
        out_of_memory_report(size);
        return leave_with(0);
    }
    struct cell_traits traits = {(uint8_t)space, !shape_has_refs(shape)};
    if (likely(size > KGC_SMALL_CELL_ && size <= LARGEST_STEPPED_CELL - HEADER &&
               alignment <= GRANULE && shape.count <= size)) {
        struct stepped_size step = stepped_size_for(size);
        uintptr_t object =
            allocator_bump(&own_mutator->allocator, class_of(traits, step.index), step.cell);
        return object ? finish(object, header_for(shape))
                      : new_in_class(header_for(shape), class_of(traits, step.index), size);
    }
    unsigned size_class =
        shape.count < EXTENT_IN_SPAN - 1 ? size_class_for(traits, size, alignment) : NO_CLASS;
    if (size_class != NO_CLASS)
        return new_in_class(header_for(shape), size_class, size);
    /* See byte_kept_by for the extra byte. */
    struct geometry geometry = geometry_for_one(size + (space != MOVABLE), alignment);
    uintptr_t object = 0;
    do {
        object = slow_path_span(own_mutator, traits, &geometry, shape.count);
    } while (!object && out_of_memory_should_retry(size));
    return finish(object, header_for(shape));
}

void *allocate_object(struct shape shape, enum space space, size_t alignment)
{
    return allocate(shape, space, alignment);
}

static NOINLINE void *allocate_unmoving_slowly(size_t size, uintptr_t kind, enum space space)
{
    return allocate_object((struct shape){.type = (const kgc_type *)kind, .count = size}, space,
                           GRANULE);
}

/* These are all that a program for a conservative collector allocates, so they take a short cut.
 * `kind` is 0 for bytes. */
ALWAYS_INLINE void *allocate_unmoving(size_t size, uintptr_t kind, enum space space)
{
    if (unlikely(size > LARGEST_STEPPED_CELL - HEADER))
        return allocate_unmoving_slowly(size, kind, space);
    hold_off_signals();
    if (unlikely(load_relaxed(&kgc_self_.poll)))
        return allocate_unmoving_slowly(size, kind, space);
    struct stepped_size step = stepped_size_for(size);
    uintptr_t object = allocator_bump(
        &own_mutator->allocator, class_of((struct cell_traits){(uint8_t)space, !kind}, step.index),
        step.cell);
    if (unlikely(!object))
        return allocate_unmoving_slowly(size, kind, space);
    return finish(object, kgc_header_(kind, (uint16_t)(size + 1)));
}

void *kgc_new_plain(size_t size)
{
    if (unlikely(!load_acquire(&uses_plain_pointers)))
        return new_first_plain(size);
    return allocate_unmoving(size, (uintptr_t)&plain_type, FIXED);
}

static void *allocate_typed(const kgc_type *type, size_t count, enum space space)
{
    return allocate((struct shape){.type = type, .count = count}, space,
                    space == FIXED ? GRANULE : type->alignment_);
}

static bool lacks_type(const kgc_type *type, const char *call)
{
    return !type && fail(EINVAL, "%s got NULL for a type", call);
}

static void *allocate_struct(const kgc_type *type, enum space space, const char *call)
{
    return lacks_type(type, call) ? NULL : allocate_typed(type, !type->tail_stride_, space);
}

static void *allocate_flexible(const kgc_type *type, size_t count, enum space space,
                               const char *call)
{
    if (lacks_type(type, call))
        return NULL;
    if (type->tail_stride_)
        return allocate_typed(type, count, space);
    fail(EINVAL,
         "%s got %s, whose type names no flexible array. Define it with "
         "KGC_DEFINE_TYPE_WITH_REFS or KGC_DEFINE_TYPE_WITH_BYTES.",
         call, type->name_);
    return NULL;
}

static void *allocate_array(const kgc_type *type, size_t count, enum space space, const char *call)
{
    if (lacks_type(type, call))
        return NULL;
    if (!type->tail_stride_)
        return allocate_typed(type, count, space);
    fail(EINVAL, "%s got %s, which ends in the flexible array %s", call, type->name_,
         type->tail_name_);
    return NULL;
}

void *kgc_new_big_(const kgc_type *type)
{
    return allocate_struct(type, MOVABLE, "kgc_new");
}

void *kgc_new_flexible_slow_(const kgc_type *type, size_t count)
{
    return allocate_flexible(type, count, MOVABLE, "kgc_new_flexible");
}

void *kgc_new_array_slow_(const kgc_type *type, size_t count)
{
    return allocate_array(type, count, MOVABLE, "kgc_new_array");
}

void *kgc_new_fixed(const kgc_type *type)
{
    return allocate_struct(type, FIXED, __func__);
}

void *kgc_new_fixed_flexible(const kgc_type *type, size_t count)
{
    return allocate_flexible(type, count, FIXED, __func__);
}

void *kgc_new_fixed_array(const kgc_type *type, size_t count)
{
    return allocate_array(type, count, FIXED, __func__);
}

kgc_ref *kgc_new_fixed_refs(size_t count)
{
    return allocate_object((struct shape){.is_refs = true, .count = count}, FIXED, GRANULE);
}

void *kgc_new_refs_slow_(size_t count)
{
    return allocate((struct shape){.is_refs = true, .count = count}, MOVABLE, sizeof(kgc_ref));
}

void *kgc_new_bytes_slow_(size_t size)
{
    return allocate((struct shape){.count = size}, MOVABLE, sizeof(kgc_ref));
}

void *kgc_new_fixed_bytes(size_t size)
{
    return allocate_unmoving(size, 0, FIXED);
}

void *kgc_new_pinned_bytes(size_t size)
{
    return allocate_unmoving(size, 0, PINNED);
}

void *kgc_new_pinned_aligned(size_t size, size_t alignment)
{
    size_t most = min_size(os_page_size(), BLOCK / 2);
    if (count_bits(alignment) == 1 && alignment <= most)
        return allocate_object((struct shape){.count = size}, PINNED, max_size(alignment, GRANULE));
    fail(EINVAL, "kgc_new_pinned_aligned got the alignment %zu. It needs a power of two up to %zu.",
         alignment, most);
    return NULL;
}

static struct shape shape_of(const void *object, const char *call)
{
    if (!is_object((uintptr_t)object))
        return (struct shape){0};
    if (unlikely(heap.signs_refs))
        check_object(object, NULL, call);
    return object_shape((uintptr_t)object);
}

size_t kgc_size_of(const void *object)
{
    return shape_size(shape_of(object, __func__));
}

size_t kgc_count_of(const void *object)
{
    return shape_of(object, __func__).count;
}

const kgc_type *kgc_type_of(const void *object)
{
    const kgc_type *type = shape_of(object, __func__).type;
    return type == &plain_type ? NULL : type;
}
