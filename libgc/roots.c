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

EXPORT void GC_set_no_dls(int skips_static_data)
{
    GC_no_dls = skips_static_data;
    if (has_started() && kgc_scan_static_data(!skips_static_data))
        die("GC_set_no_dls failed: %s", kgc_last_error());
}

EXPORT int GC_get_no_dls(void)
{
    return GC_no_dls;
}

/* Each pause asks the loader for the libraries. */
EXPORT void *GC_dlopen(const char *path, int mode)
{
    return dlopen(path, mode);
}
