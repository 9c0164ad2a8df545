/* Leak finding. kgc has none, so a program that asks for it is told so, and is collected as usual.
 */
#include "layer.h"

EXPORT int GC_find_leak;

EXPORT void GC_set_find_leak(int is_on)
{
    static bool has_warned;
    STORE(GC_find_leak, false);
    if (is_on && !__atomic_exchange_n(&has_warned, true, __ATOMIC_RELAXED))
        warn("kgc: leaks are collected, and not reported. To find them, run on libgc itself.\n", 0);
}

EXPORT int GC_get_find_leak(void)
{
    return false;
}
