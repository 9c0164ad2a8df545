/* control.h on kgc. KGC_OPTIONS overrides what is set here. */
#include "../harness/harness.h"
#include "../harness/memory.h"
#include "control.h"

#include <inttypes.h>
#include <kgc.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static const char *const delay_names[] = {
    [KGC_DELAY_HANDSHAKE] = "handshake", [KGC_DELAY_PACING] = "pacing",
    [KGC_DELAY_COMMIT] = "commit",       [KGC_DELAY_STALL] = "stall",
    [KGC_DELAY_PAUSE] = "pause",         [KGC_DELAY_BARRIER] = "barrier",
    [KGC_DELAY_PAGE_WAIT] = "page_wait", [KGC_DELAY_PRIVATE] = "private",
};

enum { DELAY_KINDS = sizeof delay_names / sizeof *delay_names };

const bool manager_is_malloc = false;

static bool has_floor;
static kgc_stats stats_before;
static kgc_histogram delays_before[DELAY_KINDS];

/* Only an eager start keeps the descriptors of the heap's memfds. */
static const char *measurable(void)
{
    return can_open_mapped_files() ? "" : "startup=eager";
}

void manager_start(uint64_t heap_bytes, bool elastic)
{
    char options[100];
    snprintf(options, sizeof options, "max_heap=%" PRIu64 ",min_heap=%" PRIu64 ",%s", heap_bytes,
             elastic ? 0 : heap_bytes, measurable());
    if (kgc_init(options) != 0)
        exit(EXIT_USAGE);
    has_floor = !elastic;
}

void manager_start_with_defaults(void)
{
    if (kgc_init(measurable()) != 0)
        exit(EXIT_USAGE);
}

void manager_collect(void)
{
    kgc_collect();
}

uint64_t manager_used_bytes(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    return stats.used_bytes;
}

int manager_create_thread(pthread_t *thread, void *(*function)(void *), void *argument)
{
    return pthread_create(thread, NULL, function, argument);
}

static void *join(void *thread)
{
    return (void *)(intptr_t)pthread_join(*(pthread_t *)thread, NULL);
}

int manager_join_thread(pthread_t thread)
{
    return (int)(intptr_t)kgc_call_blocking(join, &thread);
}

/* kgc commits min_heap in the background, where the JVM does it before it starts. A heap is warm
 * once that has ended. KGC_OPTIONS may have lowered the floor, so this watches for it to stop. */
static void *await_warm_heap(void *unused)
{
    kgc_stats stats = {0};
    uint64_t before = 0;
    do {
        before = stats.heap_bytes;
        nanosleep(&(struct timespec){.tv_nsec = before ? 50000000 : 0}, NULL);
        kgc_get_stats(&stats, sizeof stats);
    } while (stats.heap_bytes > before && stats.heap_bytes < stats.max_heap_bytes);
    return unused;
}

void manager_open_window(bool is_warm)
{
    if (has_floor && is_warm)
        kgc_call_blocking(await_warm_heap, NULL);
    kgc_get_stats(&stats_before, sizeof stats_before);
    for (int kind = 0; kind < DELAY_KINDS; kind++)
        kgc_get_delays((kgc_delay)kind, &delays_before[kind], sizeof *delays_before);
}

static void report_delay(kgc_delay kind, const char *figure, uint64_t value)
{
    char name[40];
    snprintf(name, sizeof name, "%s_%s", delay_names[kind], figure);
    report(name, value);
}

/* Returns the longest. */
static uint64_t report_delays(kgc_delay kind)
{
    const kgc_histogram *before = &delays_before[kind];
    kgc_histogram now;
    kgc_get_delays(kind, &now, sizeof now);
    if (now.count == before->count)
        return 0;
    uint64_t longest = kgc_histogram_percentile(&now, before, 100);
    report_delay(kind, "count", now.count - before->count);
    report_delay(kind, "total_ns", now.total_ns - before->total_ns);
    report_delay(kind, "p50_ns", kgc_histogram_percentile(&now, before, 50));
    report_delay(kind, "p99_ns", kgc_histogram_percentile(&now, before, 99));
    report_delay(kind, "p99.9_ns", kgc_histogram_percentile(&now, before, 99.9));
    report_delay(kind, "max_ns", longest);
    return longest;
}

static void report_assists(void)
{
    kgc_assist assist;
    for (size_t i = 0; kgc_get_assist(i, &assist, sizeof assist) == 0; i++) {
        char name[40];
        snprintf(name, sizeof name, "uses_%s", assist.name);
        report(name, assist.in_use);
    }
}

void manager_close_window(void)
{
    kgc_stats now;
    kgc_get_stats(&now, sizeof now);
    report("minor_cycles", now.minor_cycles - stats_before.minor_cycles);
    report("major_cycles", now.major_cycles - stats_before.major_cycles);
    report("evacuations", now.evacuations - stats_before.evacuations);
    report("allocated_bytes", now.allocated_bytes - stats_before.allocated_bytes);
    report("privately_freed_bytes", now.privately_freed_bytes - stats_before.privately_freed_bytes);
    report("moved_bytes", now.moved_bytes - stats_before.moved_bytes);
    report("relocated_bytes", now.relocated_bytes - stats_before.relocated_bytes);
    report("relocation_faults", now.relocation_faults - stats_before.relocation_faults);
    report("remapped_bytes", now.remapped_bytes - stats_before.remapped_bytes);
    report("reclaimed_by_copying", now.reclaimed_by_copying - stats_before.reclaimed_by_copying);
    report("reclaimed_by_userfaultfd",
           now.reclaimed_by_userfaultfd - stats_before.reclaimed_by_userfaultfd);
    report("reclaimed_by_module", now.reclaimed_by_module - stats_before.reclaimed_by_module);
    report("added_mappings", now.added_mappings);
    report("minor_ns", now.minor_ns - stats_before.minor_ns);
    report("major_ns", now.major_ns - stats_before.major_ns);
    report("major_mark_ns", now.major_mark_ns - stats_before.major_mark_ns);
    report("marked_bytes", now.live_bytes);
    report("max_heap_bytes", now.max_heap_bytes);
    report("committed_bytes", now.heap_bytes);
    report("side_table_bytes", now.side_table_bytes);

    uint64_t held = 0;
    for (int kind = 0; kind < DELAY_KINDS; kind++) {
        uint64_t longest = report_delays((kgc_delay)kind);
        held = longest > held ? longest : held;
    }
    report("held_max_ns", held);
    report_assists();
}
