/* Statistics. kgc forgets the memory that it gives back, so none counts as unmapped. */
#include "layer.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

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

static size_t allocated_before_cycle, reclaimed, reclaimed_before_cycle, most_heap;
static uint64_t measured_from_ns = UINT64_MAX;

static kgc_stats read_stats(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    if (stats.heap_bytes < promised_heap_size())
        stats.heap_bytes = promised_heap_size();
    size_t most = LOAD(most_heap);
    while (most < stats.heap_bytes &&
           !__atomic_compare_exchange_n(&most_heap, &most, stats.heap_bytes, true, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED)) {
    }
    return stats;
}

static size_t excess(size_t value, size_t base)
{
    return value > base ? value - base : 0;
}

void stats_note_cycle(void)
{
    kgc_stats stats = read_stats();
    size_t total = excess(stats.allocated_bytes, stats.used_bytes);
    STORE(allocated_before_cycle, stats.allocated_bytes);
    STORE(reclaimed_before_cycle, reclaimed);
    STORE(reclaimed, total > reclaimed ? total : reclaimed);
}

static struct profile read_profile(void)
{
    size_t before = LOAD(allocated_before_cycle);
    kgc_stats stats = read_stats();
    return (struct profile){
        .heap = stats.heap_bytes,
        .unused = stats.heap_bytes - stats.used_bytes,
        .allocated_since_cycle = excess(stats.allocated_bytes, before),
        .allocated_before_cycle = before,
        .uncollectable = LOAD(GC_non_gc_bytes),
        .cycles = LOAD(GC_gc_no),
        .reclaimed_by_cycle = excess(LOAD(reclaimed), LOAD(reclaimed_before_cycle)),
        .reclaimed_before_cycle = LOAD(reclaimed_before_cycle),
        .most_heap = LOAD(most_heap),
    };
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
    put(heap, profile.heap);
    put(unused, profile.unused);
    put(unmapped, profile.unmapped);
    put(allocated_since_cycle, profile.allocated_since_cycle);
    put(allocated, profile.allocated_before_cycle + profile.allocated_since_cycle);
}

#define GETTER(name, value)                                                                        \
    EXPORT size_t GC_get_##name(void)                                                              \
    {                                                                                              \
        return value;                                                                              \
    }

GETTER(gc_no, LOAD(GC_gc_no))
GETTER(heap_size, read_profile().heap)
GETTER(free_bytes, read_profile().unused)
GETTER(unmapped_bytes, read_profile().unmapped)
GETTER(bytes_since_gc, read_profile().allocated_since_cycle)
GETTER(expl_freed_bytes_since_gc, read_profile().freed_since_cycle)
GETTER(obtained_from_os_bytes, read_profile().most_heap)
GETTER(total_bytes, read_stats().allocated_bytes)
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
    dprintf(STDOUT_FILENO, "kgc: %s: %zu cycles, a heap of %zu bytes, %zu of them free\n",
            name ? name : "dump", profile.cycles, profile.heap, profile.unused);
}

EXPORT void GC_dump(void)
{
    GC_dump_named(NULL);
}
