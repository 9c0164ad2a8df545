#include "heap/clone.h"

#include "assists/assist.h"
#include "heap/backing.h"
#include "heap/blocks.h"
#include "heap/chunks.h"
#include "heap/dump.h"
#include "heap/free_map.h"
#include "heap/spare.h"
#include "os/headroom.h"
#include "os/memory.h"
#include "os/report.h"

#include <errno.h>
#include <string.h>

struct cloning {
    int file;
    uintptr_t window; /* where the chunk that is being written is mapped */
    uintptr_t view;
    bool (*is_hole)(uintptr_t page);
};

/* Threads that do not use kgc meanwhile may be writing plain data. */
static void copy_block(const struct cloning *cloning, uintptr_t start)
{
    size_t step = cloning->is_hole ? min_size(os_page_size(), BLOCK) : BLOCK;
    for (uintptr_t at = start; at < start + BLOCK; at += step) {
        if (!cloning->is_hole || !cloning->is_hole(at))
            copy_racily(cloning->window + at % CHUNK, at | cloning->view, step);
    }
}

static bool clone_chunk(const struct cloning *cloning, size_t chunk)
{
    size_t offset = chunk * CHUNK % heap.arena_size;
    if (headroom(CHUNK) < CHUNK || !os_map_file(cloning->file, offset, cloning->window, CHUNK))
        return false;
    bool is_huge = backing_wants_huge_pages(arena_of_chunk(chunk)) &&
                   assist_is_in_use(HUGE_PAGES) && os_commit(cloning->file, offset, 1) &&
                   os_collapse(cloning->window, CHUNK);
    if (!is_huge && !os_commit(cloning->file, offset, CHUNK))
        return false;
    os_prefault((void *)cloning->window, CHUNK);
    for (uint64_t used = ~load_relaxed(&heap.free_blocks[chunk]); used; used &= used - 1)
        copy_block(cloning, block_start(chunk * BLOCKS_PER_CHUNK + lowest_bit(used)));
    return true;
}

int clone_arena(enum arena arena, uintptr_t view, bool (*is_hole)(uintptr_t page))
{
    struct cloning cloning = {layout_create_file(arena), 0, view, is_hole};
    if (cloning.file < 0)
        return cloning.file;
    bool is_whole = true;
    for (size_t chunk = arena_first_chunk(arena); is_whole && chunk < chunks_end(arena); chunk++) {
        if (!chunk_is_committed(chunk) || load_relaxed(&heap.free_blocks[chunk]) == ALL_BLOCKS)
            continue;
        cloning.window = cloning.window ? cloning.window : os_reserve(CHUNK);
        is_whole = cloning.window && clone_chunk(&cloning, chunk);
    }
    os_unmap((void *)cloning.window, CHUNK);
    if (is_whole)
        return cloning.file;
    os_close_file(cloning.file);
    return fail(ENOMEM, "no memory to copy the heap for a forked child");
}

int clones_adopt(const int files[ARENAS])
{
    int error = 0;
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        int result = layout_map_arena(arena, files[arena]);
        error = error ? error : result;
        size_t first = arena_first_chunk(arena);
        memset(&heap.trades[first], 0, (chunks_end(arena) - first) * sizeof *heap.trades);
    }
    mappings_change(-(ptrdiff_t)mappings_added());
    return error;
}

static void tidy_chunk(size_t chunk)
{
    dump_include(chunk, 1);
    for (uint64_t used = ~heap.free_blocks[chunk]; used; used &= used - 1) {
        size_t block = chunk * BLOCKS_PER_CHUNK + lowest_bit(used);
        if (!heap.block_ranks[block])
            blocks_give_back(block_start(block), 1);
    }
}

void clones_tidy(void)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        for (size_t chunk = arena_first_chunk(arena); chunk < chunks_end(arena); chunk++) {
            if (chunk_is_committed(chunk))
                tidy_chunk(chunk);
        }
    }
    while (spare_release(CHUNKS_PER_RELEASE)) {
    }
}
