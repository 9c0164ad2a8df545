/* The rest of libgc's symbols, so that every program loads. Each function aborts with its name. */
#include "layer.h"

#define UNSUPPORTED(name)                                                                          \
    EXPORT void name(void)                                                                         \
    {                                                                                              \
        unsupported(#name);                                                                        \
    }

UNSUPPORTED(GC_suspend_thread)
UNSUPPORTED(GC_resume_thread)
UNSUPPORTED(GC_is_thread_suspended)
UNSUPPORTED(GC_stop_world_external)
UNSUPPORTED(GC_start_world_external)
