#include "merging/module_view.h"

#include "assists/assist.h"
#include "assists/module.h"
#include "assists/write_tracking.h"
#include "memory/backing.h"
#include "memory/backing_memfd.h"
#include "memory/chunks.h"
#include "memory/dump.h"
#include "objects/plain.h"
#include "os/memory.h"

PER_HEAP static bool is_asked_for;

void module_view_ask_for_main_arena(void)
{
    store_relaxed(&is_asked_for, true);
}

/* Without write tracking, plain objects are marked in the pause. That is worse than mappings. */
static bool must_keep_write_tracking(void)
{
    return assist_is_in_use(WRITE_TRACKING) &&
           (assist_mode(WRITE_TRACKING) == ASSIST_ON ||
            (uses_plain_pointers && assist_mode(MODULE) != ASSIST_ON));
}

/* Pinned objects are meant for io_uring, which on older kernels takes no device's pages as fixed
 * buffers. The program may have a ring where kgc has none with which to find out. */
static bool must_keep_fixed_buffers(void)
{
    if (load_relaxed(&is_asked_for) || assist_mode(MODULE) == ASSIST_ON)
        return false;
    struct memfd sample;
    if (!assist_is_in_use(IO_URING) || memfd_open(&sample, "kgc-sample", os_page_size()))
        return true;
    bool is_refused = !module_map_sample(&sample) || !ring_takes_buffer(sample.whole, sample.size);
    memfd_close(&sample);
    return is_refused;
}

/* Replacing the view would do this too, but would keep every thread from faulting meanwhile. */
static void drop_page_tables(enum arena arena)
{
    for (size_t chunk = arena_first_chunk(arena); chunk < chunks_end(arena); chunk++) {
        if (chunk_is_committed(chunk))
            os_drop_page_tables(chunk_start(chunk), CHUNK);
    }
}

static void take_over(enum arena arena)
{
    bool is_tracked = arena == FIXED_ARENA;
    if (!assist_is_in_use(MODULE) ||
        (is_tracked ? must_keep_write_tracking() : must_keep_fixed_buffers()) ||
        !module_attach(arena))
        return;
    if (is_tracked)
        write_tracking_let_go();
    drop_page_tables(arena);
    arena_give_view_to_module(arena);
    dump_include_again(arena, chunks_end(arena));
    if (is_tracked)
        write_tracking_probe();
}

void module_view_before_merging(enum arena arena)
{
    if (backing_note_merging(arena))
        take_over(arena);
}
