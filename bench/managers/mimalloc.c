/* control.h on mimalloc, with malloc.c. */
#include "control.h"

#include <limits.h>
#include <mimalloc.h>

void manager_start(uint64_t heap_bytes, bool elastic)
{
    (void)heap_bytes;
    if (elastic)
        return;
    mi_option_enable(mi_option_large_os_pages);
    /* The collectors keep their heaps, so mimalloc keeps what it frees too. */
    mi_option_set(mi_option_decommit_delay, LONG_MAX / 2);
    mi_option_set(mi_option_segment_decommit_delay, LONG_MAX / 2);
}

void manager_collect(void)
{
    mi_collect(true);
}
