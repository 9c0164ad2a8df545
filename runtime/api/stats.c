/* Statistics. Reading them takes no lock and does not start kgc. */
#include "api/entry.h"
#include "api/threads.h"
#include "evacuation/evacuation.h"
#include "evacuation/forwarding.h"
#include "evacuation/guard_cost.h"
#include "evacuation/reclaimed.h"
#include "evacuation/relocation.h"
#include "memory/backing.h"
#include "memory/blocks.h"
#include "memory/chunks.h"
#include "memory/huge_pages.h"
#include "memory/spare.h"
#include "objects/hashes.h"
#include "objects/span_lists.h"
#include "observe/gc_log.h"
#include "options/format.h"
#include "os/callout.h"
#include "os/fork_gate.h"
#include "os/report.h"
#include "policy/background.h"
#include "policy/cycle.h"
#include "policy/cycle_record.h"
#include "policy/external.h"
#include "policy/pacer.h"
#include "policy/privacy.h"
#include "policy/settings.h"
#include "policy/suspension.h"
#include "threads/delays.h"

#include <errno.h>
#include <string.h>

/* The caller's struct may be from an earlier release, or a later one. */
static void copy_out(void *to, size_t size, const void *from, size_t own_size)
{
    memset(to, 0, size);
    memcpy(to, from, min_size(size, own_size));
}

static void read_phases(kgc_stats *stats)
{
    stats->minor_roots_ns = cycle_record_phase_ns(MINOR, PHASE_ROOTS);
    stats->minor_mark_ns = cycle_record_phase_ns(MINOR, PHASE_MARK);
    stats->minor_pause_ns = cycle_record_phase_ns(MINOR, PHASE_PAUSE);
    stats->minor_sweep_ns = cycle_record_phase_ns(MINOR, PHASE_SWEEP);
    stats->major_roots_ns = cycle_record_phase_ns(MAJOR, PHASE_ROOTS);
    stats->major_pause_ns = cycle_record_phase_ns(MAJOR, PHASE_PAUSE);
    stats->major_sweep_ns = cycle_record_phase_ns(MAJOR, PHASE_SWEEP);
    stats->major_relocate_ns = cycle_record_phase_ns(MAJOR, PHASE_RELOCATE);
    stats->major_evacuate_ns = cycle_record_phase_ns(MAJOR, PHASE_EVACUATE);
    stats->major_merge_ns = cycle_record_phase_ns(MAJOR, PHASE_MERGE);
}

void kgc_get_stats(kgc_stats *stats, size_t size)
{
    kgc_stats all = {0};
    if (has_started()) {
        all.max_heap_bytes = settings.max_heap;
        all.heap_bytes = committed_bytes();
        all.used_bytes = min_size(used_bytes(), all.heap_bytes);
        all.merged_bytes = merged_bytes();
        all.side_table_bytes =
            (all.heap_bytes + all.merged_bytes) / CHUNK * layout_table_bytes_per_chunk() +
            forwarding_bytes() + segment_bytes() + hash_table_bytes();
        all.external_bytes = external_bytes();
        all.remapped_bytes = remapped_bytes();
        all.added_mappings = mappings_added();
        relocation_read_totals(&all);
        all.live_bytes = pacer_live_bytes();
        all.allocated_bytes = allocated_bytes();
        all.private_collections = private_collections();
        all.privately_freed_bytes = privately_freed_bytes();
        all.moved_bytes = moved_bytes();
        all.reclaimed_by_copying = reclaimed_bytes(BY_COPYING);
        all.reclaimed_by_userfaultfd = reclaimed_bytes(BY_USERFAULTFD);
        all.reclaimed_by_module = reclaimed_bytes(BY_MODULE);
        pacer_read_totals(&all);
        cycles_read_totals(&all);
        read_phases(&all);
        all.dropped_log_lines = gc_log_dropped_lines();
    }
    if (stats)
        copy_out(stats, size, &all, sizeof all);
}

/* A handler, or the collector, may retire the spans meanwhile. Either changes the status first. */
size_t kgc_uncounted_bytes(void)
{
    struct mutator *self = own_mutator;
    struct status before = self ? status_of(self) : (struct status){0};
    if (!self || before.lost_spans)
        return 0;
    size_t bytes = allocator_uncounted_bytes(&self->allocator);
    full_fence();
    return status_of(self).round == before.round ? bytes : 0;
}

static void *open_assists_parked(void *unused)
{
    background_start();
    return unused;
}

static void measure_guards(void *unused)
{
    (void)unused;
    if (!guard_cost_is_settled())
        guard_cost_measure();
}

static void *measure_guards_parked(void *unused)
{
    collector_run_between_cycles(measure_guards, NULL);
    return unused;
}

static void explain_relocation(kgc_assist *assist)
{
    if (!guard_cost_is_settled())
        wait_parked(measure_guards_parked, NULL);
    guard_cost_explain(assist);
}

int kgc_get_assist(size_t index, kgc_assist *assist, size_t size)
{
    if (!assist)
        return fail(EINVAL, "kgc_get_assist got NULL for an assist");
    int error = ensure_started();
    if (error)
        return error;
    if (index >= ASSISTS)
        return fail_quietly(ENOENT, "there are only %d assists", ASSISTS);
    if (!is_inside_kgc())
        wait_parked(open_assists_parked, NULL);
    fork_gate_enter();
    if (index == HUGE_PAGES)
        huge_pages_find_out(spare_commit);
    /* What an earlier commit found may be stale by the time that the heap is empty. */
    if (index == HUGE_PAGES && !arena_committed_bytes(MAIN_ARENA))
        spare_commit(MAIN_ARENA);
    kgc_assist description;
    assist_describe(index, &description);
    fork_gate_leave();
    if (index == USERFAULTFD && description.in_use && settings.relocate == RELOCATE_AUTO &&
        !settings.stress_evacuate && !is_inside_kgc())
        explain_relocation(&description);
    copy_out(assist, size, &description, sizeof description);
    return 0;
}

int kgc_get_backing(kgc_backing *result, size_t size)
{
    if (!result)
        return fail(EINVAL, "kgc_get_backing got NULL for a backing");
    int error = ensure_started();
    if (error)
        return error;
    kgc_backing description;
    backing_describe(&description);
    copy_out(result, size, &description, sizeof description);
    return 0;
}

int kgc_get_option(size_t index, kgc_option *option, size_t size)
{
    static const char *const sources[] = {
        [FROM_DEFAULT] = "default", [FROM_CALL] = "kgc_init", [FROM_ENVIRONMENT] = "KGC_OPTIONS"};
    if (!option)
        return fail(EINVAL, "kgc_get_option got NULL for an option");
    int error = ensure_started();
    if (error)
        return error;
    if (index >= option_count)
        return fail_quietly(ENOENT, "there is no option number %zu", index);
    kgc_option description = {.name = option_table[index].name,
                              .source = sources[settings.origins[index]]};
    add_option_value(&(struct text){.buffer = description.value, .size = sizeof description.value},
                     &option_table[index], &settings);
    copy_out(option, size, &description, sizeof description);
    return 0;
}

int kgc_get_delays(kgc_delay kind, kgc_histogram *histogram, size_t size)
{
    if ((unsigned)kind >= DELAY_KINDS)
        return fail(EINVAL, "kgc_get_delays got %d, which is no kgc_delay", (int)kind);
    if (!histogram)
        return fail(EINVAL, "kgc_get_delays got NULL for a histogram");
    kgc_histogram all;
    delays_read(kind, &all);
    copy_out(histogram, size, &all, sizeof all);
    return 0;
}

static uint64_t count_since(const kgc_histogram *histogram, const kgc_histogram *since,
                            size_t bucket)
{
    return excess(histogram->buckets[bucket], since ? since->buckets[bucket] : 0);
}

uint64_t kgc_histogram_percentile(const kgc_histogram *histogram, const kgc_histogram *since,
                                  double percent)
{
    uint64_t total = 0;
    for (size_t i = 0; histogram && i < KGC_HISTOGRAM_BUCKETS; i++)
        total += count_since(histogram, since, i);
    uint64_t seen = 0;
    for (size_t i = 0; total && i < KGC_HISTOGRAM_BUCKETS; i++) {
        seen += count_since(histogram, since, i);
        if (seen == total || (seen && (double)seen * 100 >= percent * (double)total))
            return delay_bucket_bound(i);
    }
    return 0;
}
