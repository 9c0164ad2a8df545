/* The timeline, as Chrome's JSON trace events. */
#include "output.h"

#include <inttypes.h>

enum { FORMAT_VERSION = 1 };

/* The slices of one track must nest, and the collector's delays cross the edges of its phases. So
 * cycles get tracks of their own, with ids above any that Linux gives to a thread. */
enum { MINOR_TRACK = 1 << 23, MAJOR_TRACK };

struct writer {
    FILE *file;
    int pid;
    unsigned tracks; /* named so far */
};

/* `text` is printable, so only two characters need escaping. */
static void write_string(FILE *file, const char *key, const char *text)
{
    fprintf(file, "\"%s\":\"", key);
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', file);
        fputc(*text, file);
    }
    fputc('"', file);
}

static void write_time(FILE *file, const char *key, uint64_t ns)
{
    fprintf(file, ",\"%s\":%" PRIu64 ".%03" PRIu64, key, ns / MICROSECOND, ns % MICROSECOND);
}

/* Leaves the event open, for its arguments. */
static void begin_event(const struct writer *writer, char phase, uint32_t tid, const char *category,
                        const char *name, struct span span)
{
    fprintf(writer->file, ",\n{\"ph\":\"%c\",\"pid\":%d,\"tid\":%u,\"cat\":\"%s\",", phase,
            writer->pid, tid, category);
    write_string(writer->file, "name", name);
    write_time(writer->file, "ts", span.start);
    if (phase == 'X')
        write_time(writer->file, "dur", span.end - span.start);
}

static void end_event(const struct writer *writer, const char *key, const char *text)
{
    if (text && *text) {
        fputs(",\"args\":{", writer->file);
        write_string(writer->file, key, text);
        fputc('}', writer->file);
    }
    fputc('}', writer->file);
}

/* A viewer is asked to show the tracks in the order of these calls. */
static void name_track(struct writer *writer, uint32_t tid, const char *name)
{
    begin_event(writer, 'M', tid, "__metadata", "thread_name", (struct span){0});
    end_event(writer, "name", name);
    begin_event(writer, 'M', tid, "__metadata", "thread_sort_index", (struct span){0});
    fprintf(writer->file, ",\"args\":{\"sort_index\":%u}}", writer->tracks++);
}

static void write_thread(struct writer *writer, const struct analysis *analysis,
                         const struct thread *thread, uint64_t shortest_ns)
{
    name_track(writer, thread->tid, thread_name(thread).chars);
    for (EACH(slice, &thread->slices)) {
        if (slice->span.end - slice->span.start < shortest_ns)
            continue;
        const struct reason_facts *reason = &reasons[slice->reason];
        begin_event(writer, 'X', thread->tid, cause_names[reason->cause], reason->name,
                    slice->span);
        end_event(writer, "detail", slice_detail(analysis, slice).chars);
    }
}

static void write_activity(const struct writer *writer, const struct activity *activity)
{
    uint32_t track = activity->is_major ? MAJOR_TRACK : MINOR_TRACK;
    struct text text = activity_text(activity);
    if (activity->is_phase)
        begin_event(writer, 'X', track, "phase", text.chars, activity->span);
    else
        begin_event(writer, 'X', track, "cycle", activity->is_major ? "major" : "minor",
                    activity->span);
    fprintf(writer->file, ",\"args\":{\"cycle\":%" PRIu64, activity->number);
    if (!activity->is_phase) {
        fputc(',', writer->file);
        write_string(writer->file, "cause", text.chars);
    }
    fputs("}}", writer->file);
}

/* Holds overlap, so each is a pair of asynchronous events. */
static void write_page_hold(const struct writer *writer, const struct event *hold, struct span span,
                            size_t id)
{
    begin_event(writer, 'b', hold->tid, "page hold", "page hold", span);
    fprintf(writer->file, ",\"id\":%zu", id);
    end_event(writer, "detail",
              text_of("%" PRIu64 " bytes at %#" PRIx64, (uint64_t)hold->range.size,
                      (uint64_t)hold->range.start)
                  .chars);
    begin_event(writer, 'e', hold->tid, "page hold", "page hold", (struct span){.start = span.end});
    fprintf(writer->file, ",\"id\":%zu}", id);
}

static void write_start(FILE *file, const struct analysis *analysis)
{
    const struct recording *recording = analysis->recording;
    fprintf(file, "{\"otherData\":{\"format\":\"kgc-trace\",\"version\":%d,\"dropped\":%" PRIu64,
            FORMAT_VERSION, recording->dropped);
    write_time(file, "start", recording->span.start);
    write_time(file, "end", recording->span.end);
    write_time(file, "unix_start", recording->wall_start);
    fprintf(file,
            "},\n\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n"
            "{\"ph\":\"M\",\"pid\":%d,\"name\":\"process_name\",\"args\":{",
            recording->pid);
    write_string(file, "name", process_name(analysis).chars);
    fputs("}}", file);
}

void write_timeline(FILE *file, const struct analysis *analysis, uint64_t shortest_ns)
{
    struct writer writer = {file, analysis->recording->pid, 0};
    write_start(file, analysis);
    /* The main thread comes first, though others have lower ids once those have wrapped around. */
    uint32_t main_thread = (uint32_t)analysis->recording->pid;
    for (EACH(thread, &analysis->threads))
        if (thread->tid == main_thread)
            write_thread(&writer, analysis, thread, shortest_ns);
    for (EACH(thread, &analysis->threads))
        if (!thread->is_kgcs && thread->tid != main_thread)
            write_thread(&writer, analysis, thread, shortest_ns);
    name_track(&writer, MINOR_TRACK, "minor cycles");
    name_track(&writer, MAJOR_TRACK, "major cycles");
    for (EACH(activity, &analysis->activities))
        write_activity(&writer, activity);
    for (EACH(thread, &analysis->threads))
        if (thread->is_kgcs && thread->tid != main_thread)
            write_thread(&writer, analysis, thread, shortest_ns);
    for (EACH(hold, &analysis->page_holds)) {
        struct span span = traced_span(analysis, hold->event);
        if (span.start + shortest_ns < span.end)
            write_page_hold(&writer, hold->event, span,
                            (size_t)(hold - analysis->page_holds.items));
    }
    for (EACH(flush, &analysis->tlb_flushes)) {
        struct span span = traced_span(analysis, *flush);
        if (span.start + shortest_ns > span.end)
            continue;
        begin_event(&writer, 'i', (*flush)->tid, "TLB", "TLB flush", span);
        fputs(",\"s\":\"t\"}", file);
    }
    fputs("\n]}\n", file);
}
