#include "memory/backing_memfd.h"

#include "assists/module.h"
#include "memory/backing.h"
#include "memory/huge_pages.h"
#include "os/checkers.h"
#include "os/limits.h"
#include "os/memory.h"
#include "os/reservations.h"
#include "os/slices.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

_Static_assert((int)ARENAS == REMAP_ARENAS, "a remapper knows every arena");

/* Guards the places of chunks, and the mappings that follow them. */
PER_HEAP static pthread_mutex_t trade_lock = PTHREAD_MUTEX_INITIALIZER;
PER_HEAP static bool wants_room;

static bool map_view(enum arena arena, bool is_modules, size_t offset, uintptr_t start, size_t size)
{
    return is_modules ? module_map(arena, offset, start, size)
                      : memfd_map(&heap.files[arena], offset, start, size);
}

/* Core dumps leave it out. */
static bool map_views(enum arena arena, size_t offset, uintptr_t start, size_t size)
{
    for (size_t view = 0; view < VIEWS; view++, start += ARENAS * heap.arena_size) {
        if (!map_view(arena, view == 0 && module_has(arena), offset, start, size))
            return false;
        memcheck_hide(start, size);
    }
    return true;
}

int arena_create_file(enum arena arena, struct memfd *file)
{
    return memfd_open(file, arena == MAIN_ARENA ? "kgc-heap" : "kgc-fixed", heap.arena_size);
}

int arena_map_file(enum arena arena, struct memfd file)
{
    memfd_close(&heap.files[arena]);
    heap.files[arena] = file;
    if (!map_views(arena, 0, heap.base + arena * heap.arena_size, heap.arena_size))
        return os_fail_to_map(heap.arena_size);
    return 0;
}

void arenas_close_files(void)
{
    for (size_t i = 0; i < ARENAS; i++)
        memfd_close(&heap.files[i]);
}

void arenas_forget_files(void)
{
    for (size_t i = 0; i < ARENAS; i++) {
        if (heap.files[i].whole)
            reservations_remove(heap.files[i].whole, heap.files[i].size);
        heap.files[i].whole = 0;
    }
}

/* Twice the heap, so that a large object finds addresses however the small ones lie. */
static size_t arena_size_for(size_t max_heap)
{
    return next_power_of_two(2 * max_heap);
}

static bool arenas_fit(size_t arena_size, size_t max_heap, size_t spare)
{
    size_t tables = layout_tables_size(arena_size, max_heap);
    return arena_size <= os_largest_file() && tables <= os_data_limit() &&
           (!spare || os_has_addresses(arena_size * ARENAS * (VIEWS + 1) + tables + spare)) &&
           layout_can_reserve(arena_size);
}

static bool fits(size_t max_heap, size_t spare)
{
    return arenas_fit(arena_size_for(max_heap), max_heap, spare);
}

void arenas_ask_for_room(void)
{
    wants_room = true;
}

static int map(size_t max_heap)
{
    size_t size = arena_size_for(max_heap);
    bool is_doubled = wants_room && max_heap <= 64 * GIB && !is_under_valgrind &&
                      os_memory_limit() == SIZE_MAX && arenas_fit(2 * size, max_heap, 0);
    layout_settle(is_doubled ? 2 * size : size, true);
    heap.base = os_reserve(layout_size());
    if (!heap.base)
        return os_fail_to_map(layout_size() * 2);
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        struct memfd file;
        int error = arena_create_file(arena, &file);
        if (error || (error = arena_map_file(arena, file)))
            return error;
    }
    return 0;
}

static void unmap(void)
{
    os_unmap((void *)heap.base, layout_size());
    arenas_close_files();
}

static const struct remapper *open_remapper(bool merges)
{
    if (assist_mode(REMAP) != ASSIST_OFF)
        assist_note(REMAP, true, "",
                    "puts large objects together, and resizes them, without a copy");
    huge_pages_open(merges);
    struct remap_target target = {heap.files, heap.base, in_collector_view(heap.base),
                                  arena_file_offset};
    module_open(target);
    return userfault_remapper_open(target);
}

/* The table holds differences, so that zero means no trade. */
static size_t place_of(size_t chunk)
{
    return chunk ^ load_relaxed(&heap.trades[chunk].place);
}

static void set_place(size_t chunk, size_t place)
{
    store_relaxed(&heap.trades[chunk].place, (uint32_t)(chunk ^ place));
    store_relaxed(&heap.trades[place].occupant, (uint32_t)(chunk ^ place));
}

static size_t file_offset(size_t chunk)
{
    return place_of(chunk) * CHUNK % heap.arena_size;
}

size_t arena_file_offset(uintptr_t address)
{
    return file_offset(chunk_of(address)) + address % CHUNK;
}

/* The module's view fills holes a page at a time. */
static uintptr_t shown_at(size_t chunk)
{
    return module_has(arena_of_chunk(chunk)) ? 0 : chunk_start(chunk);
}

static bool commit(size_t chunk)
{
    const struct memfd *file = &heap.files[arena_of_chunk(chunk)];
    uintptr_t shown = shown_at(chunk);
    for (size_t at = 0; at < CHUNK; at += COMMIT_STEP) {
        if (!memfd_commit(file, file_offset(chunk) + at, COMMIT_STEP, shown ? shown + at : 0))
            return false;
        slice_poll();
    }
    return true;
}

/* The views are mapped whole. */
static bool extend(size_t chunk)
{
    (void)chunk;
    return true;
}

static const bool *release(size_t chunk, struct release_batch *batch)
{
    const struct memfd *file = &heap.files[arena_of_chunk(chunk)];
    return &release_add_punch(batch, file, file_offset(chunk), CHUNK)->is_done;
}

static bool starts_run(size_t chunk)
{
    return place_of(chunk) != place_of(chunk - 1) + 1;
}

/* How many of these chunks lie in a row in the file, from the first on. */
static size_t run_from(size_t first, size_t end)
{
    size_t run = 1;
    while (first + run < end && !starts_run(first + run))
        run++;
    return run;
}

static size_t last_seam(size_t first, size_t count)
{
    return min_size(first + count, arena_first_chunk(FIXED_ARENA) - 1);
}

/* How many mappings of all views start within these chunks, or just after them. */
static ptrdiff_t seams_in(size_t first, size_t count)
{
    ptrdiff_t seams = 0;
    for (size_t chunk = max_size(first, 1); chunk <= last_seam(first, count); chunk++)
        seams += starts_run(chunk) ? VIEWS : heap.trades[chunk].is_cut;
    return seams;
}

/* The kernel never joins two mappings of the module's. */
static void note_cuts(size_t first, size_t count)
{
    for (size_t chunk = max_size(first, 1); chunk <= last_seam(first, count); chunk++)
        heap.trades[chunk].is_cut |= module_has(MAIN_ARENA) && starts_run(chunk);
}

static ptrdiff_t seams_around(size_t a, size_t b, size_t count)
{
    if (a + count == b || b + count == a)
        return seams_in(min_size(a, b), 2 * count);
    return seams_in(a, count) + seams_in(b, count);
}

static void swap_places(size_t a, size_t b, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        size_t place = place_of(a + i);
        set_place(a + i, place_of(b + i));
        set_place(b + i, place);
    }
}

static bool map_chunks(size_t first, size_t count)
{
    for (size_t end = first + count, run = 0; first < end; first += run) {
        run = run_from(first, end);
        if (!map_views(MAIN_ARENA, file_offset(first), chunk_start(first), run * CHUNK)) {
            assist_note(REMAP, false, "Raise vm.max_map_count, or lower max_mappings.",
                        "mremap failed: %s", strerror(errno));
            return false;
        }
    }
    return true;
}

/* Nothing is undone after a refusal, since undoing could be refused too. The target is mapped
 * first, so the memory is always whole at one of the two addresses. */
static enum trade trade_places(size_t target, size_t source, size_t count)
{
    note_cuts(target, count);
    note_cuts(source, count);
    ptrdiff_t before = seams_around(target, source, count);
    swap_places(target, source, count);
    bool is_allowed = mappings_change(seams_around(target, source, count) - before);
    if (is_allowed && map_chunks(target, count))
        return map_chunks(source, count) ? TRADED : TRADED_BUT_SOURCE_LOST;
    swap_places(target, source, count);
    return is_allowed ? NOT_TRADED_AND_TARGET_LOST : NOT_TRADED;
}

static enum trade trade(size_t target, size_t source, size_t count, size_t *copied)
{
    *copied = 0;
    int saved = errno;
    pthread_mutex_lock(&trade_lock);
    enum trade result = assist_is_in_use(REMAP) ? trade_places(target, source, count) : NOT_TRADED;
    pthread_mutex_unlock(&trade_lock);
    errno = saved;
    return result;
}

static bool map_plain_view(enum arena arena, bool is_modules)
{
    size_t first = arena_first_chunk(arena);
    for (size_t end = first + heap.arena_size / CHUNK, run = 0; first < end; first += run) {
        run = run_from(first, end);
        if (!map_view(arena, is_modules, file_offset(first), chunk_start(first), run * CHUNK))
            return false;
    }
    return true;
}

void arena_give_view_to_module(enum arena arena)
{
    pthread_mutex_lock(&trade_lock);
    if (map_plain_view(arena, true))
        module_note_view(arena);
    else
        map_plain_view(arena, false);
    pthread_mutex_unlock(&trade_lock);
}

const struct backing memfd_backing = {.name = "memfd",
                                      .gives_up =
                                          "sharing the heap with a forked child, which gets a copy",
                                      .fits = fits,
                                      .map = map,
                                      .unmap = unmap,
                                      .open = open_remapper,
                                      .extend = extend,
                                      .commit = commit,
                                      .release = release,
                                      .trade = trade};
