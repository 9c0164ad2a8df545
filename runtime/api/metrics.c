/* The statistics in Prometheus's text format. The names and labels are a public interface. */
#include "observe/text.h"
#include "os/wait.h"
#include "threads/delays.h"

#include <string.h>

/* A bucket for each power of two of nanoseconds between these. */
#define SHORTEST_BOUND (UINT64_C(1) << 7)
#define LONGEST_BOUND (UINT64_C(1) << 33)

struct series {
    const char *name; /* NULL: that of the series before. Its ending gives the type and unit. */
    const char *labels;
    size_t offset;
    const char *help;
};

#define STAT(member) offsetof(kgc_stats, member)
#define RECLAIMED(means) "{by=\"" #means "\"}", STAT(reclaimed_by_##means)
#define PHASE(kind, phase) "{kind=\"" #kind "\",phase=\"" #phase "\"}", STAT(kind##_##phase##_ns)

static const struct series all_series[] = {
    {"max_heap_bytes", "", STAT(max_heap_bytes), "The most memory that objects may take."},
    {"heap_bytes", "", STAT(heap_bytes), "Memory that is committed for objects."},
    {"used_bytes", "", STAT(used_bytes), "Committed memory in blocks that hold objects."},
    {"live_bytes", "", STAT(live_bytes), "What the last major cycle found alive."},
    {"side_table_bytes", "", STAT(side_table_bytes), "The collector's tables outside the heap."},
    {"merged_bytes", "", STAT(merged_bytes), "Memory given back by merging pages."},
    {"external_bytes", "", STAT(external_bytes), "Memory declared with kgc_add_external_bytes."},
    {"added_mappings", "", STAT(added_mappings), "A bound on the mappings that kgc has added."},
    {"allocated_bytes_total", "", STAT(allocated_bytes), "Memory allocated."},
    {"moved_bytes_total", "", STAT(moved_bytes), "Memory moved by compaction."},
    {"reclaimed_bytes_total", RECLAIMED(copying), "Memory freed by compaction."},
    {NULL, RECLAIMED(userfaultfd), NULL},
    {NULL, RECLAIMED(module), NULL},
    {"relocated_bytes_total", "", STAT(relocated_bytes), "Memory moved behind guarded pages."},
    {"remapped_bytes_total", "", STAT(remapped_bytes), "Memory moved without a copy."},
    {"relocation_faults_total", "", STAT(relocation_faults), "Touches of guarded pages."},
    {"evacuations_total", "", STAT(evacuations), "Major cycles that moved objects."},
    {"cycles_total", "{kind=\"minor\"}", STAT(minor_cycles), "Cycles that have ended."},
    {NULL, "{kind=\"major\"}", STAT(major_cycles), NULL},
    {"cycle_seconds_total", "{kind=\"minor\"}", STAT(minor_ns), "Wall time in cycles."},
    {NULL, "{kind=\"major\"}", STAT(major_ns), NULL},
    {"phase_seconds_total", PHASE(minor, roots), "Wall time in each phase of the cycles."},
    {NULL, PHASE(minor, mark), NULL},
    {NULL, PHASE(minor, pause), NULL},
    {NULL, PHASE(minor, sweep), NULL},
    {NULL, PHASE(major, roots), NULL},
    {NULL, PHASE(major, mark), NULL},
    {NULL, PHASE(major, pause), NULL},
    {NULL, PHASE(major, sweep), NULL},
    {NULL, PHASE(major, relocate), NULL},
    {NULL, PHASE(major, evacuate), NULL},
    {NULL, PHASE(major, merge), NULL},
    {"private_collections_total", "", STAT(private_collections),
     "Collections that a thread did alone."},
    {"privately_freed_bytes_total", "", STAT(privately_freed_bytes), "Bytes that those freed."},
    {"dropped_log_lines_total", "", STAT(dropped_log_lines), "Lines that the log could not take."},
};

static const char *const delay_names[DELAY_KINDS] = {
    [KGC_DELAY_HANDSHAKE] = "handshake", [KGC_DELAY_PACING] = "pacing",
    [KGC_DELAY_COMMIT] = "commit",       [KGC_DELAY_STALL] = "stall",
    [KGC_DELAY_PAUSE] = "pause",         [KGC_DELAY_BARRIER] = "barrier",
    [KGC_DELAY_PAGE_WAIT] = "page_wait", [KGC_DELAY_PRIVATE] = "private"};

static void add_heading(struct text *text, const char *name, const char *type, const char *help)
{
    text_add(text, "# HELP kgc_%s %s\n# TYPE kgc_%s %s\n", name, help, name, type);
}

static void add_seconds(struct text *text, uint64_t ns)
{
    text_add_ratio(text, ns, SECOND, 9);
}

static void add_statistics(struct text *text)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    const char *name = "";
    for (const struct series *series = all_series; series < all_series + COUNT_OF(all_series);
         series++) {
        if (series->name) {
            name = series->name;
            add_heading(text, name, strstr(name, "_total") ? "counter" : "gauge", series->help);
        }
        uint64_t value = 0;
        memcpy(&value, (const char *)&stats + series->offset, sizeof value);
        text_add(text, "kgc_%s%s ", name, series->labels);
        if (strstr(name, "_seconds"))
            add_seconds(text, value);
        else
            text_add(text, "%lu", value);
        text_add(text, "\n");
    }
}

/* Each bound is also one of the histogram's own, so no count is an estimate. */
static void add_delays(struct text *text, kgc_delay kind)
{
    kgc_histogram histogram;
    delays_read(kind, &histogram);
    const char *name = delay_names[kind];
    uint64_t count = 0;
    size_t bucket = 0;
    for (uint64_t bound = SHORTEST_BOUND; bound <= LONGEST_BOUND; bound *= 2) {
        while (delay_bucket_bound(bucket) < bound)
            count += histogram.buckets[bucket++];
        text_add(text, "kgc_delay_seconds_bucket{kind=\"%s\",le=\"", name);
        add_seconds(text, bound);
        text_add(text, "\"} %lu\n", count);
    }
    text_add(text, "kgc_delay_seconds_bucket{kind=\"%s\",le=\"+Inf\"} %lu\n", name,
             histogram.count);
    text_add(text, "kgc_delay_seconds_sum{kind=\"%s\"} ", name);
    add_seconds(text, histogram.total_ns);
    text_add(text, "\nkgc_delay_seconds_count{kind=\"%s\"} %lu\n", name, histogram.count);
}

size_t kgc_write_metrics(char *buffer, size_t size)
{
    struct text text = {.buffer = buffer, .size = buffer ? size : 0};
    add_statistics(&text);
    add_heading(&text, "delay_seconds", "histogram", "Times for which kgc held a thread up.");
    for (unsigned kind = 0; kind < DELAY_KINDS; kind++)
        add_delays(&text, (kgc_delay)kind);
    return text.length;
}
