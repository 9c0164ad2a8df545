#include "heap/module_view.h"

#include "assists/assist.h"
#include "assists/module.h"
#include "assists/write_tracking.h"
#include "heap/backing_memfd.h"
#include "heap/chunks.h"
#include "heap/dump.h"
#include "heap/plain.h"
#include "os/memory.h"

/* Without write tracking, plain objects are marked in the pause. That is worse than mappings. */
static bool must_keep_write_tracking(void)
{
    return assist_is_in_use(WRITE_TRACKING) &&
           (assist_wish(WRITE_TRACKING) == WISH_ON ||
            (uses_plain_pointers && assist_wish(MODULE) != WISH_ON));
}

/* Replacing the view would do this too, but would keep every thread from faulting meanwhile. */
static void drop_page_tables(enum arena arena)
{
    for (size_t chunk = arena_first_chunk(arena); chunk < chunks_end(arena); chunk++) {
        if (chunk_is_committed(chunk))
            os_drop_page_tables(heap.base + chunk * CHUNK, CHUNK);
    }
}

void module_view_take_over(enum arena arena)
{
    bool is_tracked = arena == FIXED_ARENA;
    if (!assist_is_in_use(MODULE) || (is_tracked && must_keep_write_tracking()) ||
        !module_attach(arena))
        return;
    if (is_tracked)
        write_tracking_let_go();
    drop_page_tables(arena);
    arena_give_view_to_module(arena);
    dump_include_again(arena);
    if (is_tracked)
        write_tracking_probe();
}
