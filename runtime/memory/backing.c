#include "memory/backing.h"

#include "assists/module.h"
#include "os/limits.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>

PER_HEAP const struct backing *backing;
PER_HEAP static const struct remapper *remapper;
PER_HEAP static bool has_merged[ARENAS];
PER_HEAP static char reason[sizeof((kgc_backing){0}).reason];
PER_HEAP static bool has_limited_default;
PER_HEAP static bool is_anonymous_by_option;
PER_HEAP static pthread_mutex_t extension_lock = PTHREAD_MUTEX_INITIALIZER;
PER_HEAP static size_t extents[ARENAS]; /* the first chunk that is not mapped, or 0 */
PER_HEAP static bool was_refused;       /* the last extension */

/* A full heap of this share, with its tables, takes about half of the limit. */
static size_t share_of(size_t limit)
{
    return limit / 8 * 3;
}

/* Whatever fits as a memfd fits as anonymous memory too. */
size_t backing_default_max_heap(enum backing_mode mode, size_t least, size_t most)
{
    const struct backing *kind = mode == BACKING_MEMFD ? &memfd_backing : &anonymous_backing;
    size_t limit = os_memory_limit();
    size_t size = clamp_size(share_of(limit), least, max_size(least, most));
    /* For the mark stacks, the stacks of threads, and the program. */
    size_t spare = limit == SIZE_MAX ? 0 : limit / 4;
    while (size > least && !kind->fits(size, spare))
        size = max_size(max_size(size - size / 8, next_power_of_two(size) / 2), least);
    has_limited_default = size < most && limit != SIZE_MAX;
    return size;
}

static int map_as(const struct backing *kind, size_t max_heap)
{
    backing = kind;
    int error = backing->map(max_heap);
    return error ? error : layout_map_tables();
}

static void note_error(const char *message)
{
    (void)snprintf(reason, sizeof reason, "the memfd is ruled out: %s", message);
}

static bool note_crowding(const char *name, size_t limit, size_t max_heap)
{
    (void)snprintf(reason, sizeof reason,
                   "%s is %s, and a memfd heap of %s would take over half of it", name,
                   describe_size(limit).text, describe_size(max_heap).text);
    return false;
}

static bool leaves_half_of_each_limit(size_t max_heap)
{
    if (os_memory_limit() == SIZE_MAX)
        return true;
    size_t addresses = os_address_limit();
    if (addresses != SIZE_MAX && !os_has_addresses(addresses / 2))
        return note_crowding("RLIMIT_AS", addresses, max_heap);
    size_t data = os_data_limit();
    return layout_tables_size(heap.arena_size, max_heap) <= data / 2 ||
           note_crowding("RLIMIT_DATA", data, max_heap);
}

/* What would have been its error becomes the reason for the other backing. */
static bool try_memfd(size_t max_heap)
{
    divert_messages(note_error);
    bool has_worked = map_as(&memfd_backing, max_heap) == 0 && leaves_half_of_each_limit(max_heap);
    divert_messages(NULL);
    if (has_worked) {
        (void)snprintf(reason, sizeof reason, "it is the default, and the host allows it");
        return true;
    }
    backing_unmap();
    fail_quietly(0, "%s", ""); /* kgc_last_error must not tell of it */
    return false;
}

static int check_modes(const unsigned assist_modes[ASSISTS])
{
    for (enum assist assist = 0; assist < ASSISTS; assist++) {
        if (assist_modes[assist] != ASSIST_ON || !(backing->ruled_out >> assist & 1))
            continue;
        return fail(ENOTSUP, "%s=on cannot be met: it needs a memfd, and the backing is %s: %s",
                    assist_name(assist), backing->name, reason);
    }
    return 0;
}

int backing_map(enum backing_mode mode, size_t max_heap, const unsigned assist_modes[ASSISTS])
{
    is_anonymous_by_option = mode == BACKING_ANONYMOUS;
    if (mode == BACKING_AUTO && try_memfd(max_heap))
        return 0;
    const struct backing *kind = mode == BACKING_MEMFD ? &memfd_backing : &anonymous_backing;
    if (mode != BACKING_AUTO)
        (void)snprintf(reason, sizeof reason, "the option backing=%s is set", kind->name);
    int error = map_as(kind, max_heap);
    return error ? error : check_modes(assist_modes);
}

void backing_unmap(void)
{
    layout_unmap_tables();
    if (backing)
        backing->unmap();
}

void backing_open(bool merges)
{
    for (enum assist assist = 0; assist < ASSISTS; assist++) {
        if (backing->ruled_out >> assist & 1)
            assist_rule_out(assist, "It needs backing=memfd.", "the backing is anonymous memory");
    }
    store_relaxed(&remapper, backing->open(merges));
    /* This is a new heap, a child's copy, or one that has had no thread to merge it. */
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
        has_merged[arena] = false;
}

bool backing_note_merging(enum arena arena)
{
    bool is_first = !has_merged[arena];
    has_merged[arena] = true;
    return is_first;
}

const struct remapper *arena_remapper(enum arena arena)
{
    return module_has(arena) ? &module_remapper : load_relaxed(&remapper);
}

bool backing_lets_large_objects_move(void)
{
    return is_anonymous_by_option;
}

void backing_describe(kgc_backing *description)
{
    *description = (kgc_backing){.name = backing->name, .gives_up = backing->gives_up};
    (void)snprintf(description->reason, sizeof description->reason, "%s", reason);
}

bool backing_extend(size_t chunk)
{
    size_t *extent = &extents[arena_of_chunk(chunk)];
    pthread_mutex_lock(&extension_lock);
    bool is_mapped = chunk < *extent || (layout_extend_tables(chunk) && backing->extend(chunk));
    if (chunk >= *extent)
        store_relaxed(&was_refused, !is_mapped);
    if (is_mapped)
        *extent = max_size(*extent, chunk + 1);
    pthread_mutex_unlock(&extension_lock);
    return is_mapped;
}

int backing_make_executable(void)
{
    pthread_mutex_lock(&extension_lock);
    int error = backing->make_executable();
    pthread_mutex_unlock(&extension_lock);
    return error;
}

struct shortage backing_explain_shortage(size_t size)
{
    struct shortage shortage = {""};
    bool is_address_limit = os_address_limit() <= os_data_limit();
    struct obstacle obstacle = {"", NULL};
    /* A refused extension keeps what it had mapped. A refused commit may not. */
    if (size || load_relaxed(&was_refused))
        obstacle = os_find_obstacle((load_relaxed(&was_refused) ? 0 : size) + 2 * CHUNK);
    if (obstacle.setting)
        (void)snprintf(shortage.text, sizeof shortage.text, ", but %s. Raise %s.", obstacle.fact,
                       obstacle.setting);
    else if (load_relaxed(&was_refused))
        (void)snprintf(shortage.text, sizeof shortage.text,
                       ", but the kernel refused to extend the heap's mapping");
    else if (has_limited_default &&
             os_memory_limit() < min_size(os_address_limit(), os_data_limit()))
        (void)snprintf(shortage.text, sizeof shortage.text,
                       ", its default under vm.overcommit_memory=2. Set it.");
    else if (has_limited_default)
        (void)snprintf(shortage.text, sizeof shortage.text,
                       ", its default under this %s. Set it, or raise %s.",
                       is_address_limit ? "RLIMIT_AS" : "RLIMIT_DATA",
                       is_address_limit ? "ulimit -v" : "ulimit -d");
    return shortage;
}
