/* How large the heap grows between cycles, and its limit.
 *
 * libgc collects once the program has allocated what a marking scans, over GC_free_space_divisor.
 * No cycle begins sooner here, so there are no more of them. It may end half as late again, which
 * is the room in which it runs beside the program. */
#include "layer.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define MOST_HEAP ((size_t)1 << 40)
/* Added to the room at the usual divisor, since a cycle has a fixed cost. */
#define EXTRA_ROOM (2 * MIB)
/* Each size takes whole blocks, which are larger than libgc's. They may pass a limit by so much. */
#define MOST_OVER_LIMIT (8 * MIB)

enum { USUAL_DIVISOR = 3 };

EXPORT extern size_t GC_free_space_divisor, GC_max_retries;
EXPORT extern int GC_dont_expand, GC_use_entire_heap;
EXPORT size_t GC_get_min_bytes_allocd(void);

static size_t limit, over_limit;  /* the first is 0 if there is none */
static size_t promised;           /* by GC_expand_hp */
static size_t declared_freed;     /* since the last cycle */
static size_t declared_allocated; /* and not yet counted */
static size_t libgc_room;         /* if that is less than the room here, and otherwise SIZE_MAX */

/* Only the collector uses these. */
static size_t goal; /* by the live size alone */
static size_t earlier_goal;
static size_t non_gc_bytes_at_cycle;
static bool should_forget;

static size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static kgc_room at_least(kgc_room room, size_t earliest, size_t latest)
{
    return (kgc_room){larger(room.earliest, earliest), larger(room.latest, latest)};
}

/* What the program manages itself is no reason to collect, but an eighth of it always counts. */
static size_t managed_by_program(size_t room)
{
    size_t bytes = smaller(LOAD(declared_freed), MOST_HEAP) +
                   smaller(excess(LOAD(GC_non_gc_bytes), non_gc_bytes_at_cycle), MOST_HEAP);
    return smaller(bytes, 7 * room);
}

static kgc_room size_heap(const kgc_live_data *data, void *unused)
{
    (void)unused;
    size_t divisor = larger(LOAD(GC_free_space_divisor), 1);
    size_t live = data->scanned_bytes + data->leaf_bytes;
    /* Or garbage that has finalizers would earn room for more, and the heap would grow for ever. */
    size_t scanned = smaller(data->scanned_bytes, marking_reachable().scanned_bytes);
    size_t leaves = smaller(data->leaf_bytes, marking_reachable().leaf_bytes);
    size_t scanning = 2 * scanned + leaves / 4 + data->root_bytes;
    size_t least = smaller(GC_get_min_bytes_allocd(), MOST_HEAP);
    size_t usual = larger(scanning / divisor, least);
    size_t extra = larger(EXTRA_ROOM * USUAL_DIVISOR / larger(divisor, USUAL_DIVISOR), 256 * KIB);

    kgc_room room = {usual, usual + usual / 2 + leaves / 2 / divisor + extra};
    room = at_least(room, extra, 2 * extra);
    if (LOAD(GC_dont_expand))
        room = (kgc_room){room.earliest / 4, room.latest / 4};
    goal = live + room.latest;
    size_t runway = room.latest - room.earliest;

    /* Memory that the heap has had adds nothing to its peak. */
    size_t had = excess(earlier_goal, live);
    room = at_least(room, had / 3 * 2, had);
    size_t unused_promise = excess(LOAD(promised), live);
    room = at_least(room, unused_promise, unused_promise + larger(runway, unused_promise / 8));

    size_t on_libgc = larger(larger(usual, unused_promise), 256 * KIB);
    STORE(libgc_room, on_libgc < extra ? on_libgc : SIZE_MAX);
    size_t managed = managed_by_program(room.earliest);
    return (kgc_room){room.earliest + managed, room.latest + managed};
}

size_t heap_room_on_libgc(void)
{
    return LOAD(libgc_room);
}

/* Two threads may get here at once, so the last to leave must have set the latest value. */
static void apply_limit(void)
{
    for (size_t applied = 0, wanted = 0;; applied = wanted) {
        size_t bytes = LOAD(limit);
        wanted = bytes ? bytes + LOAD(over_limit) : SIZE_MAX;
        if (wanted == applied || kgc_set_heap_limit(wanted))
            return;
    }
}

/* One survivor binds a block to its size, and far more often than one of libgc's smaller blocks. If
 * the sizes shift, cycles would come without rest in a heap that is half empty. */
static void make_up_for_holes(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    size_t most = LOAD(limit);
    size_t over = LOAD(over_limit);
    if (over >= most / 4 || stats.live_bytes > most / 8 * 5 ||
        stats.used_bytes + most / 32 < most + over)
        return;
    __atomic_fetch_add(&over_limit, most / 32, __ATOMIC_ACQ_REL);
    apply_limit();
}

/* A heap that the live data has shrunk in follows it slowly, as a program's phases tend to recur.
 */
void heap_note_cycle(void)
{
    bool keeps_all = LOAD(GC_use_entire_heap) || LOAD(GC_dont_expand);
    earlier_goal = goal + excess(earlier_goal, goal) / 16 * (keeps_all ? 16 : 15);
    if (__atomic_exchange_n(&should_forget, false, __ATOMIC_RELAXED))
        earlier_goal = 0;
    non_gc_bytes_at_cycle = LOAD(GC_non_gc_bytes);
    STORE(declared_freed, 0);
    make_up_for_holes();
}

void heap_forget_earlier_size(void)
{
    STORE(should_forget, true);
}

static bool limit_applies;

void heap_size_start(bool owns_heap)
{
    STORE(libgc_room, SIZE_MAX);
    if (owns_heap && kgc_set_heap_sizer(size_heap, NULL))
        die("libgc.so.1 cannot start: %s", kgc_last_error());
    /* Ordered: either this sees a new limit, or GC_set_max_heap_size sees this. */
    __atomic_store_n(&limit_applies, true, __ATOMIC_SEQ_CST);
    if (__atomic_load_n(&limit, __ATOMIC_SEQ_CST))
        apply_limit();
}

/* As on libgc, a heap that is larger already keeps what it has. */
EXPORT void GC_set_max_heap_size(size_t size)
{
    size_t present = stats_heap_size();
    STORE(over_limit, 0);
    __atomic_store_n(&limit, size ? larger(smaller(size, MOST_HEAP), present) : 0,
                     __ATOMIC_SEQ_CST);
    if (__atomic_load_n(&limit_applies, __ATOMIC_SEQ_CST))
        apply_limit();
}

size_t heap_within_bounds(size_t size)
{
    size_t most = LOAD(limit);
    return smaller(larger(size, LOAD(promised)), most ? most : SIZE_MAX);
}

/* The objects would fit, were it not for the free cells of other sizes. */
static bool limit_is_unfair(size_t size)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    size_t most = LOAD(limit);
    bool is_the_cause = stats.used_bytes + size + MIB > most + LOAD(over_limit);
    return size < MOST_HEAP && is_the_cause && stats.live_bytes + size < most / 4 * 3;
}

bool heap_should_retry(size_t size, size_t *retries)
{
    if (LOAD(over_limit) < MOST_OVER_LIMIT && !LOAD(GC_dont_gc) && limit_is_unfair(size)) {
        __atomic_fetch_add(&over_limit, 256 * KIB, __ATOMIC_ACQ_REL);
        apply_limit();
        return true;
    }
    return ++*retries <= LOAD(GC_max_retries);
}

/* It only puts off collection. Memory is committed when it is used. */
EXPORT int GC_expand_hp(size_t size)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    size_t most = stats.max_heap_bytes ? stats.max_heap_bytes : MOST_HEAP;
    most = LOAD(limit) ? smaller(most, LOAD(limit)) : most;
    size_t present = has_started() ? stats_heap_size() : 0;
    size_t before = LOAD(promised);
    do {
        present = larger(present, before);
        if (size > excess(most, present))
            return false;
    } while (!__atomic_compare_exchange_n(&promised, &before, present + size, true,
                                          __ATOMIC_RELEASE, __ATOMIC_RELAXED));
    stats_tell_heap_size();
    return true;
}

/* Its caller may hold the lock, so the pacer hears of them later. */
EXPORT void GC_incr_bytes_allocd(size_t bytes)
{
    stats_add_allocated(bytes);
    __atomic_fetch_add(&declared_allocated, bytes, __ATOMIC_RELAXED);
    do_chores_at_next_allocation();
}

void heap_count_declared_bytes(void)
{
    if (!LOAD(declared_allocated))
        return;
    size_t bytes =
        smaller(__atomic_exchange_n(&declared_allocated, 0, __ATOMIC_RELAXED), MOST_HEAP);
    kgc_add_external_bytes((ptrdiff_t)bytes);
    kgc_add_external_bytes(-(ptrdiff_t)bytes);
}

EXPORT void GC_incr_bytes_freed(size_t bytes)
{
    __atomic_fetch_add(&declared_freed, bytes, __ATOMIC_RELAXED);
}

size_t heap_declared_freed(void)
{
    return LOAD(declared_freed);
}
