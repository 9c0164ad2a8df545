#include "heap/backing.h"

#include "assists/assist.h"
#include "heap/clone.h"
#include "heap/huge_pages.h"
#include "os/memory.h"
#include "os/slices.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

/* Small pages are committed this much at a time, which takes about a slice. */
#define COMMIT_STEP (256 * KIB)

PER_HEAP static const struct remapper *remapper;
PER_HEAP static pthread_mutex_t trade_lock = PTHREAD_MUTEX_INITIALIZER;

static int clone_fixed_arena(struct memfd *clone)
{
    return clone_arena(FIXED_ARENA, in_collector_view(heap.base + heap.arena_size), NULL, clone);
}

int backing_open(bool merges)
{
    if (assist_wish(REMAP) != WISH_OFF)
        assist_note(REMAP, true, "",
                    "puts large objects together, and resizes them, without a copy");
    /* A forked child has no descriptor to give the module. It can do without both. */
    struct remap_target target = {&heap.files[FIXED_ARENA], heap.base + heap.arena_size};
    struct memfd clone;
    int error = 0;
    if (target.file->descriptor < 0 && module_is_within_reach() && !clone_fixed_arena(&clone) &&
        (error = layout_map_arena(FIXED_ARENA, clone)))
        return error;
    remapper = module_remapper_open(target);
    huge_pages_open(merges || remapper);
    if (remapper) {
        os_keep_from_core_dumps(target.view, heap.arena_size);
        return 0;
    }
    /* The module may have failed after sealing the file. */
    if (memfd_is_sealed(target.file) && !(error = clone_fixed_arena(&clone)))
        error = layout_map_arena(FIXED_ARENA, clone);
    remapper = userfault_remapper_open(target);
    return error;
}

const struct remapper *fixed_remapper(void)
{
    return remapper;
}

/* The table holds differences, so that zero means no trade. */
static size_t place_of(size_t chunk)
{
    return chunk ^ load_relaxed(&heap.trades[chunk].place);
}

size_t backing_usurper(size_t chunk)
{
    return chunk ^ load_relaxed(&heap.trades[chunk].usurper);
}

static void set_place(size_t chunk, size_t place)
{
    store_relaxed(&heap.trades[chunk].place, (uint32_t)(chunk ^ place));
    store_relaxed(&heap.trades[place].usurper, (uint32_t)(chunk ^ place));
}

static size_t file_offset(size_t chunk)
{
    return place_of(chunk) * CHUNK % heap.arena_size;
}

/* The module's view faults a page at a time. */
static uintptr_t shown_at(size_t chunk)
{
    bool is_modules = arena_of_chunk(chunk) == FIXED_ARENA && assist_is_in_use(MODULE);
    return is_modules ? 0 : heap.base + chunk * CHUNK;
}

static bool commit_small_pages(size_t chunk)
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

static bool commit_huge_page(size_t chunk)
{
    const struct memfd *file = &heap.files[arena_of_chunk(chunk)];
    return huge_pages_collapse(
        chunk, memfd_commit(file, file_offset(chunk), os_page_size(), shown_at(chunk)));
}

bool backing_commit(size_t chunk)
{
    enum arena arena = arena_of_chunk(chunk);
    uintptr_t start = heap.base + chunk * CHUNK;
    if (!huge_pages_are_wanted(arena) || !commit_huge_page(chunk))
        return commit_small_pages(chunk);
    os_prefault((void *)start, CHUNK);
    return !huge_page_is_slow(start) ||
           !memfd_punch(&heap.files[arena], file_offset(chunk), CHUNK) || commit_small_pages(chunk);
}

const bool *backing_release(size_t chunk, struct release_batch *batch)
{
    static const bool outcomes[] = {false, true};
    enum arena arena = arena_of_chunk(chunk);
    if (arena == MAIN_ARENA || !assist_is_in_use(MODULE))
        return &release_add_punch(batch, &heap.files[arena], file_offset(chunk), CHUNK)->is_done;
    return &outcomes[remapper->reset(file_offset(chunk) / os_page_size(), CHUNK / os_page_size(),
                                     false)];
}

/* How many mappings of one view start within these chunks, or just after them. */
static ptrdiff_t seams_in(size_t first, size_t count)
{
    ptrdiff_t seams = 0;
    size_t last = min_size(first + count, arena_first_chunk(FIXED_ARENA) - 1);
    for (size_t chunk = max_size(first, 1); chunk <= last; chunk++)
        seams += place_of(chunk) != place_of(chunk - 1) + 1;
    return seams;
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
        for (run = 1; first + run < end && place_of(first + run) == place_of(first) + run;)
            run++;
        if (!layout_map_views(MAIN_ARENA, file_offset(first), heap.base + first * CHUNK,
                              run * CHUNK)) {
            assist_note(REMAP, false, "Raise vm.max_map_count, or lower max_mappings.",
                        "mremap failed: %s", strerror(errno));
            return false;
        }
    }
    return true;
}

/* Nothing is undone after a refusal, since undoing could be refused too. The target is mapped
 * first, so the memory is always whole at one of the two addresses. */
static enum trade trade(size_t target, size_t source, size_t count)
{
    ptrdiff_t before = seams_around(target, source, count);
    swap_places(target, source, count);
    bool is_allowed = mappings_change((seams_around(target, source, count) - before) * VIEWS);
    if (is_allowed && map_chunks(target, count))
        return map_chunks(source, count) ? TRADED : TRADED_BUT_SOURCE_LOST;
    swap_places(target, source, count);
    return is_allowed ? NOT_TRADED_AND_TARGET_LOST : NOT_TRADED;
}

enum trade backing_trade(size_t target, size_t source, size_t count)
{
    int saved = errno;
    pthread_mutex_lock(&trade_lock);
    enum trade result = assist_is_in_use(REMAP) ? trade(target, source, count) : NOT_TRADED;
    pthread_mutex_unlock(&trade_lock);
    errno = saved;
    return result;
}
