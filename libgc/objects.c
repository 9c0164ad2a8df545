/* The calls on an object that exists: questions, checks, freeing and resizing. */
#include "layer.h"

#include <string.h>

enum { LARGEST_SMALL = 2048, PAGE = 4096 };

/* An object that the program has from kgc's own calls has no spare byte. */
void *object_at(const void *address)
{
    void *object = kgc_base_of(address);
    if (object)
        return object;
    struct kgc_object_ before = kgc_object_at_((const void *)((uintptr_t)address - 1));
    return before.has_header ? before.start : NULL;
}

kgc_handle *keep(const void *address)
{
    void *object = object_at(address);
    kgc_handle *handle = object ? kgc_handle_new(object) : NULL;
    if (object && !handle)
        die("%s", kgc_last_error());
    return handle;
}

static struct kgc_object_ object_for(const void *address, const char *call)
{
    struct kgc_object_ object = kgc_object_at_(address);
    if (!object.start)
        die("%s got %p, which is not an object of the collector's", call, address);
    return object;
}

static int kind_by_flags(struct kgc_object_ object)
{
    if (object.flags & KGC_TAGGED_)
        return described_kind_of(object.start);
    if (object.flags & KGC_UNCOLLECTABLE_)
        return object.flags & KGC_SCANNED_ ? UNCOLLECTABLE : ATOMIC_UNCOLLECTABLE;
    return object.flags & KGC_SCANNED_ ? NORMAL : ATOMIC;
}

int kind_of(const void *object)
{
    return kind_by_flags(kgc_object_at_(object));
}

EXPORT void *GC_base(void *address)
{
    return object_at(address);
}

EXPORT int GC_is_heap_ptr(const void *address)
{
    return object_at(address) != NULL;
}

EXPORT size_t GC_size(const void *address)
{
    return object_for(address, __func__).size;
}

EXPORT int GC_get_kind_and_size(const void *address, size_t *size)
{
    struct kgc_object_ object = object_for(address, __func__);
    if (size)
        *size = object.size;
    return kind_by_flags(object);
}

EXPORT void GC_free(void *address)
{
    if (!address)
        return;
    struct kgc_object_ object = object_for(address, __func__);
    if (object.flags & KGC_TAGGED_)
        described_forget(object.start);
    if (object.flags & KGC_UNCOLLECTABLE_)
        __atomic_fetch_sub(&GC_non_gc_bytes, object.size, __ATOMIC_RELAXED);
    kgc_free_headerless_(object.start);
}

/* As in libgc, a large object that is resized first takes the rest of its last page. */
static void fill_last_page(struct kgc_object_ *object)
{
    size_t size = (object->size + PAGE - 1) / PAGE * PAGE;
    if (object->size <= LARGEST_SMALL || !kgc_grow_headerless_(object->start, size))
        return;
    if (object->flags & KGC_UNCOLLECTABLE_)
        __atomic_fetch_add(&GC_non_gc_bytes, size - object->size, __ATOMIC_RELAXED);
    object->size = size;
}

EXPORT void *GC_realloc(void *address, size_t size)
{
    if (!address)
        return allocate(size, NORMAL);
    if (!size) {
        GC_free(address);
        return NULL;
    }
    struct kgc_object_ object = object_for(address, __func__);
    fill_last_page(&object);
    size_t room = object.size - (size_t)((char *)address - object.start);
    if (size <= room && room - size >= spare_bytes() && size >= room / 2) {
        if (object.flags & (KGC_SCANNED_ | KGC_TAGGED_))
            memset((char *)address + size, 0, room - size);
        return address;
    }
    void *copy = (object.flags & KGC_UNCOLLECTABLE_ ? allocate_uncollectable
                                                    : allocate)(size, kind_by_flags(object));
    if (!copy)
        return NULL;
    memcpy(copy, address, size < room ? size : room);
    GC_free(address);
    return copy;
}

EXPORT_ALIAS(GC_debug_free, GC_free);
EXPORT_ALIAS(GC_debug_realloc, GC_realloc);
EXPORT_ALIAS(GC_debug_realloc_replacement, GC_realloc);

EXPORT void GC_ptr_store_and_dirty(void *slot, const void *value)
{
    *(const void **)slot = value;
}

EXPORT_ALIAS(GC_debug_ptr_store_and_dirty, GC_ptr_store_and_dirty);

static void report_other_object(void *first, void *second)
{
    die("GC_same_obj: %p and %p are not in one object", first, second);
}

static void report_invisible(void *slot)
{
    die("GC_is_visible: the collector would not see a pointer at %p", slot);
}

EXPORT void (*GC_same_obj_print_proc)(void *, void *) = report_other_object;
EXPORT void (*GC_is_visible_print_proc)(void *) = report_invisible;
/* Every displacement is valid, so this is never called. */
EXPORT void (*GC_is_valid_displacement_print_proc)(void *) = report_invisible;

EXPORT void *GC_same_obj(void *first, void *second)
{
    if (object_at(first) != object_at(second))
        GC_same_obj_print_proc(first, second);
    return first;
}

EXPORT void *GC_post_incr(char **pointer, ptrdiff_t distance)
{
    char *before = *pointer;
    *pointer = GC_same_obj(before + distance, before);
    return before;
}

EXPORT void *GC_pre_incr(char **pointer, ptrdiff_t distance)
{
    GC_post_incr(pointer, distance);
    return *pointer;
}

EXPORT void *GC_is_visible(void *slot)
{
    void *object = kgc_base_of(slot);
    if ((uintptr_t)slot % sizeof slot ||
        (object && !kgc_is_plain(object) && tag_of(object) != DESCRIBED_TAG))
        GC_is_visible_print_proc(slot);
    return slot;
}

EXPORT void *GC_is_valid_displacement(void *address)
{
    return address;
}
