/* The report for people. */
#include "output.h"

#include <inttypes.h>
#include <stdlib.h>

#define TIME(ns) (duration_text(ns).chars)

static struct text wall_time(const struct recording *recording, uint64_t time, const char *format)
{
    uint64_t ns = recording->wall_start + (time - recording->span.start);
    time_t seconds = (time_t)(ns / SECOND);
    struct tm local;
    char chars[40];
    strftime(chars, sizeof chars, format, localtime_r(&seconds, &local));
    return text_of("%s.%06" PRIu64, chars, ns % SECOND / MICROSECOND);
}

static void write_heading(FILE *file, const struct analysis *analysis)
{
    const struct recording *recording = analysis->recording;
    size_t cycles[2] = {0, 0};
    for (EACH(activity, &analysis->activities))
        cycles[activity->is_major] += !activity->is_phase;
    fprintf(file, "Process %d (%s), for %s from %s\n", recording->pid, process_name(analysis).chars,
            TIME(recording->span.end - recording->span.start),
            wall_time(recording, recording->span.start, "%F %T").chars);
    fprintf(file, "%zu minor and %zu major cycles; %zu events, %" PRIu64 " dropped\n", cycles[0],
            cycles[1], recording->events.count, recording->dropped);
    if (recording->dropped)
        fputs("Warning: dropped events leave delays missing or misjudged. Raise --buffer.\n", file);
    if (recording->is_full)
        fputs("Warning: the trace ended early, at --max-events.\n", file);
    if (!recording->probes_at)
        fputs("Warning: no kgc probes were found, so the collector's delays do not show.\n"
              "If a child of this process uses kgc, trace that child.\n",
              file);
    if (recording->lacks_probes)
        fputs("Warning: some of kgc's probes failed, so its delays may be missing.\n", file);
    if (recording->has_late_probes)
        fprintf(file, "Warning: kgc was loaded during the trace. Its delays show from %s.\n",
                wall_time(recording, recording->probes_at, "%T").chars);
}

static void write_reasons(FILE *file, const struct analysis *analysis)
{
    fprintf(file, "\nThe program's threads together\n  %-10s  %-22s %9s %9s %9s\n", "cause",
            "reason", "count", "total", "longest");
    for (size_t reason = 0; reason < REASONS; reason++) {
        struct total sum = {0};
        for (EACH(thread, &analysis->threads)) {
            const struct total *part = &thread->by_reason[reason];
            if (!thread->is_kgcs)
                sum = (struct total){sum.count + part->count, sum.ns + part->ns,
                                     greatest(sum.longest, part->longest)};
        }
        if (sum.count)
            fprintf(file, "  %-10s  %-22s %9" PRIu64 " %9s %9s\n",
                    cause_names[reasons[reason].cause], reasons[reason].name, sum.count,
                    TIME(sum.ns), TIME(sum.longest));
    }
}

static int ascending(const void *a, const void *b)
{
    return compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

static void write_cause(FILE *file, const struct thread *thread, enum cause cause)
{
    static const size_t per_mille[] = {500, 990, 999, 1000};
    ARRAY(uint64_t) times = {0};
    uint64_t total = 0;
    for (EACH(delay, &thread->delays))
        if (reasons[delay->main.reason].cause == cause)
            total += *APPEND(&times) = delay->ns;
    SORT(&times, ascending);
    fprintf(file, "  %-10s %9zu", cause_names[cause], times.count);
    if (times.count)
        fprintf(file, " %9s", TIME(total));
    for (size_t i = 0; times.count && i < COUNT_OF(per_mille); i++)
        fprintf(file, " %9s", TIME(times.items[(times.count * per_mille[i] + 999) / 1000 - 1]));
    fputc('\n', file);
    free(times.items);
}

static void write_threads(FILE *file, const struct analysis *analysis, bool are_kgcs)
{
    for (EACH(thread, &analysis->threads)) {
        if (thread->is_kgcs != are_kgcs)
            continue;
        fprintf(file, "\n%s %u (%s), %" PRIu64 " TLB flushes\n",
                are_kgcs ? "kgc's thread" : "Thread", thread->tid, thread_name(thread).chars,
                thread->tlb_flushes);
        fprintf(file, "  %-10s %9s %9s %9s %9s %9s %9s\n", "cause", "count", "total", "p50", "p99",
                "p99.9", "longest");
        for (enum cause cause = are_kgcs ? CAUSE_FAULT : CAUSE_COLLECTOR; cause < CAUSES; cause++)
            write_cause(file, thread, cause);
    }
}

/* What the collector was doing for most of the span, as closely as is known. */
static void write_activity(FILE *file, const struct analysis *analysis, struct span span)
{
    const struct activity *best = NULL;
    uint64_t most = 0;
    for (EACH(activity, &analysis->activities)) {
        uint64_t start = greatest(span.start, activity->span.start);
        uint64_t end = least(span.end, activity->span.end);
        if (start >= end)
            continue;
        bool is_inside_best = best && activity->span.end <= best->span.end;
        bool names_a_phase = is_inside_best && !best->is_phase && activity->is_phase;
        if (names_a_phase || end - start > (is_inside_best ? most / 2 : most)) {
            best = activity;
            most = end - start;
        }
    }
    if (best)
        fprintf(file, "; in %s cycle %" PRIu64, best->is_major ? "major" : "minor", best->number);
    else if (analysis->recording->probes_at)
        fputs("; no cycle", file);
    if (best && best->is_phase)
        fprintf(file, ", phase %s", activity_text(best).chars);
}

static void write_flushes(FILE *file, const struct analysis *analysis, struct span span)
{
    size_t count = 0, by_kgc = 0;
    for (EACH(flush, &analysis->tlb_flushes)) {
        if ((*flush)->start < span.start || (*flush)->start > span.end)
            continue;
        count++;
        by_kgc += find_thread(analysis, (*flush)->tid)->is_kgcs;
    }
    if (count)
        fprintf(file, "; %zu TLB flushes, %zu by kgc", count, by_kgc);
}

struct ranked {
    const struct thread *thread;
    const struct delay *delay;
};

static int longest_first(const void *a, const void *b)
{
    return compare(((const struct ranked *)b)->delay->ns, ((const struct ranked *)a)->delay->ns);
}

static void write_delay(FILE *file, const struct analysis *analysis, struct ranked ranked)
{
    const struct slice *main = &ranked.delay->main;
    struct text detail = slice_detail(analysis, main);
    fprintf(file, "  %7s  %s %7u %-15s  %-10s  %s", TIME(ranked.delay->ns),
            wall_time(analysis->recording, main->span.start, "%T").chars, ranked.thread->tid,
            thread_name(ranked.thread).chars, cause_names[reasons[main->reason].cause],
            reasons[main->reason].name);
    if (detail.chars[0])
        fprintf(file, " (%s)", detail.chars);
    write_activity(file, analysis, main->span);
    write_flushes(file, analysis, main->span);
    fputc('\n', file);
}

static void write_worst(FILE *file, const struct analysis *analysis, size_t worst)
{
    ARRAY(struct ranked) all = {0};
    for (EACH(thread, &analysis->threads))
        if (!thread->is_kgcs)
            for (EACH(delay, &thread->delays))
                *APPEND(&all) = (struct ranked){thread, delay};
    SORT(&all, longest_first);
    if (worst && all.count)
        fprintf(file, "\nThe program's worst delays\n  %7s  %-15s %7s %-15s  %-10s  %s\n", "length",
                "start", "thread", "", "cause", "reason");
    for (size_t i = 0; i < worst && i < all.count; i++)
        write_delay(file, analysis, all.items[i]);
    free(all.items);
}

void write_report(FILE *file, const struct analysis *analysis, size_t worst)
{
    write_heading(file, analysis);
    write_threads(file, analysis, false);
    write_threads(file, analysis, true);
    write_reasons(file, analysis);
    write_worst(file, analysis, worst);
}
