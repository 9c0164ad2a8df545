/* Roots outside the stacks. */
#include "layer.h"

#include <dlfcn.h>

EXPORT void GC_add_roots(char *from, char *to)
{
    start();
    if (from < to && kgc_add_plain_roots(from, (size_t)(to - from)))
        die("GC_add_roots failed: %s", kgc_last_error());
}

EXPORT void GC_remove_roots(char *from, char *to)
{
    if (has_started() && from < to)
        kgc_remove_plain_roots(from, (size_t)(to - from));
}

/* Static data stays, as in libgc, which finds that again for each collection. */
EXPORT void GC_clear_roots(void)
{
    if (has_started())
        kgc_remove_plain_roots(NULL, SIZE_MAX);
}

EXPORT void GC_exclude_static_roots(char *from, char *to)
{
    /* libgc rounds outwards. */
    from -= (uintptr_t)from % sizeof from;
    to += -(uintptr_t)to % sizeof to;
    if (from < to && kgc_exclude_plain_roots_(from, (size_t)(to - from)))
        die("GC_exclude_static_roots failed: %s", kgc_last_error());
}

EXPORT void GC_clear_exclusion_table(void)
{
    kgc_end_exclusions_();
}

ACCESSORS(no_dls, GC_no_dls)

static int (*has_static_roots)(const char *library, void *start, size_t size);

EXPORT void GC_register_has_static_roots_callback(int (*function)(const char *, void *, size_t))
{
    STORE(has_static_roots, function);
}

static bool is_root(const char *library, void *start, size_t size)
{
    int (*function)(const char *, void *, size_t) = LOAD(has_static_roots);
    if (LOAD(GC_no_dls) || !function)
        return !LOAD(GC_no_dls);
    bool has_locked = lock_unless_held();
    bool is_wanted = function(library, start, size);
    unlock_if(has_locked);
    return is_wanted;
}

void roots_start(void)
{
    if (kgc_pause_in_allocations_(is_root, try_to_lock_for_pause, unlock))
        die("libgc.so.1 cannot start: %s", kgc_last_error());
}

/* Each pause asks the loader for the libraries. */
EXPORT void *GC_dlopen(const char *path, int mode)
{
    return dlopen(path, mode);
}
