#include "fork/clone.h"

#include "assists/assist.h"
#include "memory/backing_memfd.h"
#include "memory/chunks.h"
#include "memory/free_map.h"
#include "memory/huge_pages.h"
#include "os/headroom.h"
#include "os/memory.h"
#include "os/report.h"

#include <errno.h>
#include <string.h>

struct cloning {
    const struct memfd *file;
    uintptr_t source;
    bool (*is_hole)(uintptr_t page);
};

/* Threads that do not use kgc meanwhile may be writing plain data. */
static void copy_block(const struct cloning *cloning, uintptr_t start)
{
    size_t step = cloning->is_hole ? min_size(os_page_size(), BLOCK) : BLOCK;
    for (uintptr_t at = start; at < start + BLOCK; at += step) {
        size_t offset = at % heap.arena_size;
        if (!cloning->is_hole || !cloning->is_hole(at))
            copy_racily(cloning->file->whole + offset, cloning->source + offset, step);
    }
}

static bool clone_chunk(const struct cloning *cloning, size_t chunk)
{
    size_t offset = chunk * CHUNK % heap.arena_size;
    uintptr_t window = cloning->file->whole + offset;
    if (headroom(CHUNK) < CHUNK)
        return false;
    if (!huge_pages_commit_clone(chunk, cloning->file) &&
        !memfd_commit(cloning->file, offset, CHUNK, window))
        return false;
    for (uint64_t used = ~load_relaxed(&heap.free_blocks[chunk]); used; used &= used - 1)
        copy_block(cloning, block_start(block_at(chunk * BLOCKS_PER_CHUNK + lowest_bit(used))));
    /* Or each page would count twice in RSS. */
    os_drop_page_tables(window, CHUNK);
    return true;
}

int clone_arena(enum arena arena, uintptr_t source, bool (*is_hole)(uintptr_t page),
                struct memfd *clone)
{
    int error = arena_create_file(arena, clone);
    if (error)
        return error;
    struct cloning cloning = {clone, source, is_hole};
    for (size_t chunk = arena_first_chunk(arena); chunk < chunks_end(arena); chunk++) {
        if (chunk_is_committed(chunk) && load_relaxed(&heap.free_blocks[chunk]) != ALL_BLOCKS &&
            !clone_chunk(&cloning, chunk)) {
            memfd_close(clone);
            return fail(ENOMEM, "no memory to copy the heap");
        }
    }
    return 0;
}
