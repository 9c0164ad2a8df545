/* The backing of private anonymous memory. It has only the plain view, and each arena is mapped
 * only as far as it has ever been used. */
#include "assists/mover.h"
#include "memory/backing.h"
#include "memory/huge_pages.h"
#include "os/checkers.h"
#include "os/limits.h"
#include "os/locking.h"
#include "os/memory.h"
#include "os/region.h"
#include "os/slices.h"

#include <errno.h>

/* The second runs on over the other views' addresses. Were those given to other mappings, pointers
 * into them would look like coloured references. */
PER_HEAP static struct region arenas[ARENAS];

/* Under a limit, tables for addresses that could never be mapped would only take from it. */
static size_t arena_size_for(size_t max_heap)
{
    size_t least = max_heap + max_heap / 4;
    return next_power_of_two(clamp_size(os_memory_limit() / 2, least, 2 * max_heap));
}

/* What counts against the limits when the heap is full. */
static size_t mapped_when_full(size_t max_heap)
{
    return max_heap + layout_tables_size(arena_size_for(max_heap), max_heap);
}

static bool fits(size_t max_heap, size_t spare)
{
    size_t size = mapped_when_full(max_heap) + spare;
    if (size > os_data_limit())
        return false;
    size_t arena_size = arena_size_for(max_heap);
    if (regions_are_reserved())
        return layout_can_reserve(arena_size);
    return arena_size * ARENAS * VIEWS <= largest_unreserved_region() && os_has_addresses(size);
}

static int map(size_t max_heap)
{
    if (os_memory_limit() != SIZE_MAX && !fits(max_heap, 0))
        return os_fail_to_map(mapped_when_full(max_heap));
    layout_settle(arena_size_for(max_heap), false);
    if (!region_open(&arenas[MAIN_ARENA], layout_size()) ||
        !region_split(&arenas[MAIN_ARENA], heap.arena_size, &arenas[FIXED_ARENA]))
        return os_fail_to_map(layout_size() * 2);
    heap.base = arenas[MAIN_ARENA].start;
    return 0;
}

static void unmap(void)
{
    region_close(&arenas[MAIN_ARENA]);
    region_close(&arenas[FIXED_ARENA]);
}

static int make_executable(void)
{
    int error = region_make_executable(&arenas[MAIN_ARENA]);
    return error ? error : region_make_executable(&arenas[FIXED_ARENA]);
}

static void free_pages(struct remap *batch, size_t count)
{
    size_t page = os_page_size();
    for (size_t first = 0, end = 0; first < count; first = end) {
        for (end = first + 1; end < count && batch[end].view == batch[end - 1].view + 1;)
            end++;
        bool is_done =
            os_drop_page_tables(heap.base + batch[first].view * page, (end - first) * page);
        for (size_t i = first; i < end; i++)
            batch[i].is_refused = !is_done;
    }
}

/* With no guards no page is ever held, so merging only frees the empty ones. */
static const struct remapper *open_remapper(bool merges)
{
    static const struct remapper only_frees = {.reset = free_pages};
    huge_pages_open(merges);
    mover_open();
    return &only_frees;
}

static bool extend(size_t chunk)
{
    enum arena arena = arena_of_chunk(chunk);
    return region_grow(&arenas[arena], (chunk + 1 - arena_first_chunk(arena)) * CHUNK);
}

static bool commit(size_t chunk)
{
    for (size_t at = 0; at < CHUNK; at += COMMIT_STEP) {
        if (!os_populate(chunk_start(chunk) + at, COMMIT_STEP))
            return false;
        slice_poll();
    }
    return true;
}

static const bool *release(size_t chunk, struct release_batch *batch)
{
    return &release_add_drop(batch, chunk_start(chunk), CHUNK)->is_done;
}

static bool is_zero(uintptr_t start, size_t size)
{
    for (const uint64_t *word = (const uint64_t *)start; (uintptr_t)word < start + size; word++) {
        if (*word)
            return false;
    }
    return true;
}

/* A page that has moved reads as zero, so this need not trust the kernel's count of them. If the
 * commit is refused, the copy faults its pages in. */
static void copy_refused_chunk(uintptr_t target, uintptr_t source)
{
    os_populate(target, CHUNK);
    memcheck_show(target, CHUNK);
    size_t page = os_page_size();
    for (size_t at = 0; at < CHUNK; at += page) {
        if (is_under_valgrind || !is_zero(source + at, page))
            copy_racily(target + at, source + at, page);
    }
    os_drop_page_tables(source, CHUNK);
}

/* It cannot fail, and never needs more than one further chunk of memory. */
static enum trade trade(size_t target, size_t source, size_t count, size_t *copied)
{
    int saved = errno;
    uintptr_t to = chunk_start(target);
    uintptr_t from = chunk_start(source);
    /* A stray read may have left a page in the way. And both ranges must be locked, or neither. */
    os_drop_page_tables(to, count * CHUNK);
    os_lock(to, count * CHUNK);
    for (size_t done = 0; done < count;) {
        done += mover_move(to + done * CHUNK, from + done * CHUNK, CHUNK, count - done);
        if (done == count)
            break;
        copy_refused_chunk(to + done * CHUNK, from + done * CHUNK);
        done++;
        ++*copied;
    }
    if (os_locking())
        os_unlock(from, count * CHUNK);
    errno = saved;
    return TRADED;
}

const struct backing anonymous_backing = {
    .name = "anonymous",
    .gives_up = "page merging, the module, and relocation behind guards",
    .ruled_out = 1U << USERFAULTFD | 1U << MODULE,
    .is_inherited = true,
    .fits = fits,
    .map = map,
    .unmap = unmap,
    .open = open_remapper,
    .make_executable = make_executable,
    .extend = extend,
    .commit = commit,
    .release = release,
    .trade = trade};
