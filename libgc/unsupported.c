/* The rest of libgc's symbols, so that every program loads. Each function aborts with its name. */
#include "layer.h"

#define UNSUPPORTED(name)                                                                          \
    EXPORT void name(void)                                                                         \
    {                                                                                              \
        unsupported(#name);                                                                        \
    }

UNSUPPORTED(GC_init_gcj_malloc)
UNSUPPORTED(GC_gcj_malloc)
UNSUPPORTED(GC_gcj_malloc_ignore_off_page)
UNSUPPORTED(GC_debug_gcj_malloc)
UNSUPPORTED(GC_init_finalized_malloc)
UNSUPPORTED(GC_finalized_malloc)
UNSUPPORTED(GC_register_disclaim_proc)
UNSUPPORTED(GC_register_finalizer_unreachable)
UNSUPPORTED(GC_debug_register_finalizer_unreachable)
UNSUPPORTED(GC_toggleref_add)
UNSUPPORTED(GC_suspend_thread)
UNSUPPORTED(GC_resume_thread)
UNSUPPORTED(GC_is_thread_suspended)
UNSUPPORTED(GC_stop_world_external)
UNSUPPORTED(GC_start_world_external)
UNSUPPORTED(GC_push_finalizer_structures)
UNSUPPORTED(GC_is_tmp_root)
UNSUPPORTED(GC_get_size_map_at)
UNSUPPORTED(GC_dump_finalization)
UNSUPPORTED(GC_dump_regions)
UNSUPPORTED(GC_print_free_list)

/* These belong to those calls, or to libgc's insides. */
EXPORT int GC_gcj_kind, GC_gcj_debug_kind;
EXPORT void *GC_arrays;
EXPORT void *GC_objfreelist_ptr, *GC_aobjfreelist_ptr, *GC_uobjfreelist_ptr, *GC_auobjfreelist_ptr;
