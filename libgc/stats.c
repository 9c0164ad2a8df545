/* Statistics. libgc's heap is the memory that objects have taken or been promised. What kgc has
 * committed ahead is left out of that, and what it has given back counts as unmapped. */
#include "layer.h"

#include <string.h>

/* libgc's struct GC_prof_stats_s. */
struct profile {
    size_t heap;
    size_t unused;
    size_t unmapped;
    size_t allocated_since_cycle;
    size_t allocated_before_cycle;
    size_t uncollectable;
    size_t cycles;
    size_t more_markers;
    size_t reclaimed_by_cycle;
    size_t reclaimed_before_cycle;
    size_t freed_since_cycle;
    size_t most_heap;
};

EXPORT size_t GC_gc_no;
EXPORT int GC_parallel;

EXPORT extern void (*GC_on_heap_resize)(size_t size);

/* The heap grows by this much at a time, and has it from the start. */
#define HEAP_STEP ((size_t)256 << 10)

static size_t allocated_before_cycle, freed_before_cycle, reclaimed, reclaimed_before_cycle;
static size_t declared_allocated, most_used, most_heap;
static uint64_t measured_from_ns = UINT64_MAX;

/* Returns the new value. */
static size_t raise_to(size_t *most, size_t value)
{
    size_t old = LOAD(*most);
    while (old < value && !__atomic_compare_exchange_n(most, &old, value, true, __ATOMIC_RELAXED,
                                                       __ATOMIC_RELAXED)) {
    }
    return old < value ? value : old;
}

static kgc_stats read_stats(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    size_t taken = (raise_to(&most_used, stats.used_bytes) / HEAP_STEP + 1) * HEAP_STEP;
    if (taken < stats.heap_bytes || !stats.heap_bytes)
        stats.heap_bytes = stats.heap_bytes ? taken : HEAP_STEP;
    stats.heap_bytes = heap_within_bounds(stats.heap_bytes);
    if (stats.used_bytes > stats.heap_bytes)
        stats.used_bytes = stats.heap_bytes;
    stats.allocated_bytes += LOAD(declared_allocated) + kgc_count_freed_().reused_bytes;
    return stats;
}

void stats_add_allocated(size_t bytes)
{
    __atomic_fetch_add(&declared_allocated, bytes, __ATOMIC_RELAXED);
}

size_t stats_heap_size(void)
{
    return read_stats().heap_bytes;
}

void stats_tell_heap_size(void)
{
    static size_t told;
    void (*function)(size_t) = LOAD(GC_on_heap_resize);
    if (!function || stats_heap_size() == LOAD(told))
        return;
    bool took_lock = lock_unless_held();
    size_t size = stats_heap_size();
    if (__atomic_exchange_n(&told, size, __ATOMIC_RELAXED) != size)
        function(size);
    unlock_if(took_lock);
}

/* The heap is at its fullest just before the sweep. */
static void note_peak(const kgc_cycle *cycle, void *unused)
{
    (void)cycle, (void)unused;
    raise_to(&most_heap, stats_heap_size());
}

void stats_start(void)
{
    if (kgc_add_callback(KGC_EVENT_RESUMED, note_peak, NULL))
        die("libgc.so.1 cannot start: %s", kgc_last_error());
}

void stats_note_cycle(const kgc_cycle *cycle)
{
    kgc_stats stats = read_stats();
    struct kgc_freed_ freed = kgc_count_freed_();
    size_t total = excess(stats.allocated_bytes - LOAD(declared_allocated),
                          cycle->survived_bytes + freed.reused_bytes);
    STORE(freed_before_cycle, freed.freed_bytes);
    STORE(allocated_before_cycle, stats.allocated_bytes);
    STORE(reclaimed_before_cycle, reclaimed);
    raise_to(&reclaimed, total);
}

/* It never falls, though each thread sees only its own latest objects. */
static size_t total_allocated(const kgc_stats *stats)
{
    static size_t total;
    return raise_to(&total, stats->allocated_bytes + kgc_uncounted_bytes());
}

static struct profile read_profile(void)
{
    size_t before = LOAD(allocated_before_cycle);
    kgc_stats stats = read_stats();
    size_t most = raise_to(&most_heap, stats.heap_bytes);
    return (struct profile){
        .heap = most,
        .unused = most - stats.used_bytes,
        .unmapped = most - stats.heap_bytes,
        .allocated_since_cycle = excess(total_allocated(&stats), before),
        .allocated_before_cycle = before,
        .uncollectable = LOAD(GC_non_gc_bytes),
        .cycles = LOAD(GC_gc_no),
        .reclaimed_by_cycle = excess(LOAD(reclaimed), LOAD(reclaimed_before_cycle)),
        .reclaimed_before_cycle = LOAD(reclaimed_before_cycle),
        .freed_since_cycle = heap_declared_freed() +
                             excess(kgc_count_freed_().freed_bytes, LOAD(freed_before_cycle)),
        .most_heap = most,
    };
}

static size_t all_allocated(struct profile profile)
{
    return profile.allocated_before_cycle + profile.allocated_since_cycle;
}

static size_t mapped_free_bytes(struct profile profile)
{
    return profile.unused - profile.unmapped;
}

EXPORT size_t GC_get_prof_stats(void *to, size_t size)
{
    struct profile profile = read_profile();
    size_t known = size < sizeof profile ? size : sizeof profile;
    memset(to, 0xff, size);
    memcpy(to, &profile, known);
    return known;
}

EXPORT_ALIAS(GC_get_prof_stats_unsafe, GC_get_prof_stats);

static void put(size_t *to, size_t value)
{
    if (to)
        *to = value;
}

EXPORT void GC_get_heap_usage_safe(size_t *heap, size_t *unused, size_t *unmapped,
                                   size_t *allocated_since_cycle, size_t *allocated)
{
    struct profile profile = read_profile();
    put(heap, profile.heap - profile.unmapped);
    put(unused, mapped_free_bytes(profile));
    put(unmapped, profile.unmapped);
    put(allocated_since_cycle, profile.allocated_since_cycle);
    put(allocated, all_allocated(profile));
}

#define GETTER(name, value)                                                                        \
    EXPORT size_t GC_get_##name(void)                                                              \
    {                                                                                              \
        return value;                                                                              \
    }

GETTER(gc_no, LOAD(GC_gc_no))
GETTER(heap_size, stats_heap_size())
GETTER(free_bytes, mapped_free_bytes(read_profile()))
GETTER(unmapped_bytes, read_profile().unmapped)
GETTER(bytes_since_gc, read_profile().allocated_since_cycle)
GETTER(expl_freed_bytes_since_gc, read_profile().freed_since_cycle)
GETTER(obtained_from_os_bytes, read_profile().most_heap)
GETTER(total_bytes, all_allocated(read_profile()))
GETTER(memory_use, read_stats().used_bytes)
GETTER(full_gc_total_time, excess(read_stats().major_ns, measured_from_ns) / 1000000)

EXPORT int GC_get_parallel(void)
{
    return GC_parallel;
}

EXPORT void GC_start_performance_measurement(void)
{
    if (measured_from_ns == UINT64_MAX)
        measured_from_ns = read_stats().major_ns;
}

EXPORT void GC_dump_named(const char *name)
{
    struct profile profile = read_profile();
    GC_printf("kgc: %s: %zu cycles, a heap of %zu bytes, %zu of them free\n", name ? name : "dump",
              profile.cycles, profile.heap - profile.unmapped, mapped_free_bytes(profile));
}

EXPORT void GC_dump(void)
{
    GC_dump_named(NULL);
}
