/* Objects that hold machine code. */
#include "layer.h"

static bool is_wanted;
static bool is_executable;

EXPORT int GC_is_init_called(void);

void executable_start(void)
{
    if (!LOAD(is_wanted) || LOAD(is_executable))
        return;
    if (kgc_make_executable_())
        warn("kgc: GC_set_pages_executable has no effect: %s\n", (size_t)kgc_last_error());
    else
        STORE(is_executable, true);
}

EXPORT void GC_set_pages_executable(int value)
{
    STORE(is_wanted, value != 0);
    if (has_started())
        executable_start();
}

/* Only trying shows whether the host allows it. */
EXPORT int GC_get_pages_executable(void)
{
    if (LOAD(is_wanted) && GC_is_init_called())
        start();
    return has_started() ? LOAD(is_executable) : LOAD(is_wanted);
}
