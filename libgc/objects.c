/* The calls on an object that exists: questions, checks, freeing and resizing. */
#include "layer.h"

#include <string.h>

/* Below this, an object that grows gets room to grow again. */
#define ROOMY ((size_t)16 << 20)

void *object_at(const void *address)
{
    void *object = kgc_base_of(address);
    return object ? object : kgc_base_of((const void *)((uintptr_t)address - 1));
}

kgc_handle *keep(const void *address)
{
    void *object = object_at(address);
    kgc_handle *handle = object ? kgc_handle_new(object) : NULL;
    if (object && !handle)
        die("%s", kgc_last_error());
    return handle;
}

static char *object_for(const void *address, const char *call)
{
    char *object = kgc_base_of(address);
    if (!object)
        die("%s got %p, which is not an object of the collector's", call, address);
    return object;
}

static int kind_of(const void *object)
{
    enum tag tag = tag_of(object);
    if (tag == DESCRIBED_TAG)
        return described_kind_of(object);
    if (tag == PINNED_TAG)
        return kgc_is_plain(object) ? UNCOLLECTABLE : ATOMIC_UNCOLLECTABLE;
    return kgc_is_plain(object) ? NORMAL : ATOMIC;
}

EXPORT void *GC_base(void *address)
{
    return object_at(address);
}

EXPORT int GC_is_heap_ptr(const void *address)
{
    return object_at(address) != NULL;
}

/* An aligned object starts inside kgc's. */
EXPORT size_t GC_size(const void *address)
{
    const char *object = object_for(address, __func__);
    return size_of(object) - (size_t)((const char *)address - object);
}

EXPORT int GC_get_kind_and_size(const void *address, size_t *size)
{
    const char *object = object_for(address, __func__);
    if (size)
        *size = size_of(object);
    return kind_of(object);
}

/* The next cycle that finds no pointer to it takes the memory back. */
EXPORT void GC_free(void *address)
{
    char *object = address ? object_for(address, __func__) : NULL;
    if (!object || tag_of(object) != PINNED_TAG)
        return;
    __atomic_fetch_sub(&GC_non_gc_bytes, size_of(object), __ATOMIC_RELAXED);
    kgc_unpin(object);
}

EXPORT void *GC_realloc(void *address, size_t size)
{
    if (!address)
        return allocate(size, NORMAL);
    if (!size) {
        GC_free(address);
        return NULL;
    }
    char *object = object_for(address, __func__);
    size_t room = size_of(object) - (size_t)((char *)address - object);
    if (size <= room && size >= room / 2) {
        if (tag_of(object) == DESCRIBED_TAG || kgc_is_plain(object))
            memset((char *)address + size, 0, room - size);
        return address;
    }
    bool creeps = size > room && size < room + room / 8 && room < ROOMY;
    void *copy = allocate(creeps ? room + room / 8 : size, kind_of(object));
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
