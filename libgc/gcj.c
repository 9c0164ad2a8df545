/* gcj objects. The first word of each points to a vtable, whose second word is a descriptor. */
#include "marking.h"

#include <stdlib.h>

enum { DESCRIPTOR_OFFSET = sizeof(void *), DEBUG_ENVIRONMENT = 1 };

EXPORT int GC_gcj_kind, GC_gcj_debug_kind;

EXPORT void GC_init_gcj_malloc(int index, mark_procedure *procedure)
{
    lock();
    bool is_first = !GC_gcj_kind;
    if (is_first)
        set_procedure((unsigned)index, procedure);
    if (is_first && secure_getenv("GC_IGNORE_GCJ_INFO")) {
        GC_gcj_kind = GC_gcj_debug_kind = NORMAL;
    } else if (is_first) {
        GC_gcj_kind = new_kind(-(uintptr_t)(DESCRIPTOR_OFFSET + INDIRECT_BIAS) | PER_OBJECT, false);
        GC_gcj_debug_kind =
            new_kind(procedure_descriptor((unsigned)index, DEBUG_ENVIRONMENT), false);
    }
    unlock();
}

static void *allocate_with_vtable(size_t size, int kind, void *vtable)
{
    if (!kind)
        die("a gcj object was allocated before GC_init_gcj_malloc");
    void **object = try_kind(size, kind);
    if (!object)
        return LOAD(GC_oom_fn)(size);
    object[0] = vtable;
    return object;
}

EXPORT void *GC_gcj_malloc(size_t size, void *vtable)
{
    return allocate_with_vtable(size, GC_gcj_kind, vtable);
}

EXPORT_ALIAS(GC_gcj_malloc_ignore_off_page, GC_gcj_malloc);

/* It ignores the further arguments, which say where the call is. */
EXPORT void *GC_debug_gcj_malloc(size_t size, void *vtable)
{
    return allocate_with_vtable(size, GC_gcj_debug_kind, vtable);
}
