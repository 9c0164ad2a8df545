#include "fork/child_heap.h"

#include "assists/module.h"
#include "fork/clone.h"
#include "memory/backing.h"
#include "memory/backing_memfd.h"
#include "memory/blocks.h"
#include "memory/chunks.h"
#include "memory/dump.h"
#include "memory/huge_pages.h"
#include "memory/spare.h"
#include "os/limits.h"
#include "os/memory.h"
#include "os/report.h"
#include "os/wait.h"

#include <stdio.h>
#include <string.h>

/* Copying this much takes some tens of milliseconds. */
#define SLOW_COPY (32 * MIB)

/* They reach the child as mappings. A descriptor would have to pass through the program's table. */
static struct memfd clones[ARENAS];

static uint64_t first_slow_copy_ns;
static bool has_advised;
static char why_no_copy[320]; /* for the latest fork that made none */

static void note_failure(const char *message)
{
    bool has_stop = *message && message[strlen(message) - 1] == '.';
    (void)snprintf(why_no_copy, sizeof why_no_copy,
                   "fork failed to copy it: %s%s With backing=anonymous a child needs no copy.",
                   message, has_stop ? "" : ".");
}

static void close_clones(void)
{
    memfd_close(&clones[MAIN_ARENA]);
    memfd_close(&clones[FIXED_ARENA]);
}

/* Whether a child gets the addresses of this view of an arena in any case. */
static bool is_always_inherited(size_t view)
{
    return view < ARENAS && module_has(view) && module_views_pass_to_children();
}

/* Recent kernels refuse MADV_DOFORK on the module's view, and go no further in the range. So each
 * view gets a call of its own. */
static void set_inheritance(bool is_inherited)
{
    for (size_t i = 0; i < (size_t)ARENAS * VIEWS; i++) {
        uintptr_t start = heap.base + i * heap.arena_size;
        if (is_always_inherited(i))
            continue;
        if (is_inherited)
            os_give_to_children(start, heap.arena_size);
        else
            os_keep_from_children(start, heap.arena_size);
    }
}

/* Collapsing a shared chunk would copy all of it. */
static void keep_small_chunks_small(void)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        for (size_t chunk = arena_first_chunk(arena); chunk < chunks_end(arena); chunk++)
            huge_pages_leave_alone(chunk);
    }
}

void child_heap_prepare(bool (*is_hole)(uintptr_t page))
{
    if (backing->is_inherited) {
        keep_small_chunks_small();
        return;
    }
    uint64_t since = now_ns();
    divert_messages(note_failure);
    bool has_failed =
        clone_arena(MAIN_ARENA, heap.base, is_hole, &clones[MAIN_ARENA]) ||
        clone_arena(FIXED_ARENA, heap.base + heap.arena_size, is_hole, &clones[FIXED_ARENA]);
    divert_messages(NULL);
    if (has_failed) {
        warn("a forked child will have no heap: %s", why_no_copy);
        close_clones();
    } else {
        for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
            os_give_to_children(clones[arena].whole, clones[arena].size);
        if (!first_slow_copy_ns && used_bytes() >= SLOW_COPY)
            first_slow_copy_ns = now_ns() - since;
    }
    /* Other handlers can run in the child before ours. A gap would invite their mappings. */
    set_inheritance(true);
}

void child_heap_leave(void)
{
    if (!backing->is_inherited)
        set_inheritance(false);
    close_clones();
}

void child_heap_advise(void)
{
    if (first_slow_copy_ns && !exchange(&has_advised, true))
        warn("fork held threads for %lu ms to copy the heap. Set backing=anonymous to share it "
             "instead. To run another program, use posix_spawn.",
             first_slow_copy_ns / MILLISECOND);
}

const char *child_heap_why_missing(void)
{
    return backing->is_inherited || clones[FIXED_ARENA].whole ? NULL : why_no_copy;
}

/* A memfd may still be the parent's. An inherited heap can stay, and exec may read its arguments.
 */
void child_heap_drop(void)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
        clones[arena].descriptor = -1;
    close_clones();
    if (!backing->is_inherited)
        backing->unmap();
}

void child_heap_drop_module_views(void)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        if (is_always_inherited(arena))
            os_unmap((void *)(heap.base + arena * heap.arena_size), heap.arena_size);
    }
}

/* Where a mapping is not enough, the child must copy once more to a memfd of its own. */
static int adopt(enum arena arena, struct memfd *inherited)
{
    struct memfd file = *inherited;
    int error = 0;
    if (file.needs_descriptor)
        error = clone_arena(arena, inherited->whole, NULL, &file);
    else if (os_keep_from_children(file.whole, file.size))
        inherited->whole = 0;
    else
        error = os_fail_to_map(file.size);
    memfd_close(inherited);
    return error ? error : arena_map_file(arena, file);
}

int child_heap_adopt(void)
{
    has_advised = first_slow_copy_ns; /* the parent does */
    if (backing->is_inherited)
        return 0;
    int error = 0;
    for (enum arena arena = MAIN_ARENA; !error && arena < ARENAS; arena++) {
        clones[arena].descriptor = -1;
        error = adopt(arena, &clones[arena]);
        size_t first = arena_first_chunk(arena);
        memset(&heap.trades[first], 0, (chunks_end(arena) - first) * sizeof *heap.trades);
    }
    mappings_change(-(ptrdiff_t)mappings_added());
    return error;
}

static void tidy_chunk(size_t chunk)
{
    if (!backing->is_inherited)
        dump_include(chunk, 1);
    for (uint64_t used = ~heap.free_blocks[chunk]; used; used &= used - 1) {
        struct block block = block_at(chunk * BLOCKS_PER_CHUNK + lowest_bit(used));
        if (!heap.block_ranks[block.index])
            blocks_give_back(block_start(block), 1);
    }
}

void child_heap_tidy(void)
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
