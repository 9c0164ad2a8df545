#include "analysis.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <kgc.h>
#include <stdlib.h>
#include <string.h>

/* Not "kgc-*": a program's threads inherit its name, which may well start so. */
static const char *const kgc_thread_names[] = {"kgc-collect", "kgc-mark-[0-9]*", "kgc-pager",
                                               "kgc-log", "kgc-files"};

static int by_thread_and_start(const void *left, const void *right)
{
    const struct event *a = left, *b = right;
    return a->tid != b->tid ? compare(a->tid, b->tid) : compare(a->start, b->start);
}

static int by_start(const void *left, const void *right)
{
    const struct event *const *a = left, *const *b = right;
    return compare((*a)->start, (*b)->start);
}

static int outer_first(const void *left, const void *right)
{
    const struct activity *a = left, *b = right;
    if (a->span.start != b->span.start)
        return compare(a->span.start, b->span.start);
    return a->is_phase != b->is_phase ? compare(a->is_phase, b->is_phase)
                                      : compare(b->span.end, a->span.end);
}

static int by_id(const void *key, const void *thread)
{
    return compare(*(const uint32_t *)key, ((const struct thread *)thread)->tid);
}

const struct thread *find_thread(const struct analysis *analysis, uint32_t tid)
{
    if (!analysis->threads.count)
        return NULL;
    return bsearch(&tid, analysis->threads.items, analysis->threads.count, sizeof(struct thread),
                   by_id);
}

struct span traced_span(const struct analysis *analysis, const struct event *event)
{
    struct span trace = analysis->recording->span;
    return (struct span){greatest(event->start, trace.start), least(event->end, trace.end)};
}

/* A thread starts with its maker's name, so the io_uring workers that kgc makes count as kgc's. */
static void name_thread(struct thread *thread, const char *name)
{
    memcpy(thread->name, name, NAME_SIZE - 1);
    for (size_t i = 0; i < COUNT_OF(kgc_thread_names); i++)
        thread->is_kgcs |= fnmatch(kgc_thread_names[i], thread->name, 0) == 0;
}

/* One that was made before the trace has only the name iou-wrk-MAKER. */
static bool is_kgcs_io_worker(const struct analysis *analysis, const struct thread *thread)
{
    static const char prefix[] = "iou-wrk-";
    if (strncmp(thread->name, prefix, strlen(prefix)) != 0)
        return false;
    uint32_t tid = (uint32_t)strtoul(thread->name + strlen(prefix), NULL, 10);
    const struct thread *maker = find_thread(analysis, tid);
    return maker && maker->is_kgcs;
}

static void add_activity(struct analysis *analysis, const struct event *event)
{
    struct activity activity = {.span = traced_span(analysis, event),
                                .number = event->cycle.number,
                                .is_major = event->kind == KGC_CYCLE_MAJOR,
                                .is_phase = event->type == EVENT_PHASE,
                                .named_by = event->type == EVENT_CYCLE_END ? NULL : event};
    if (event->type == EVENT_CYCLE_START)
        activity.span.end = analysis->recording->span.end;
    if (activity.span.start < activity.span.end)
        *APPEND(&analysis->activities) = activity;
}

/* The probe of a cycle's start fires just after its first phase has begun. */
static void start_cycles_with_their_phases(struct analysis *analysis)
{
    SORT(&analysis->activities, outer_first);
    const struct activity *first_phases[2] = {NULL, NULL};
    for (EACH(activity, &analysis->activities)) {
        const struct activity **first = &first_phases[activity->is_major];
        bool has_begun = *first && (*first)->number == activity->number;
        if (activity->is_phase && !has_begun)
            *first = activity;
        else if (!activity->is_phase && has_begun)
            activity->span.start = (*first)->span.start;
    }
}

/* A cycle has been added once for each of its two probes. Its end gives its span, and its start its
 * cause. Where the start stands alone, the cycle lasts until the next of its kind at most. */
static void join_cycles(struct analysis *analysis)
{
    SORT(&analysis->activities, outer_first);
    struct activity *latest[2] = {NULL, NULL};
    size_t kept = 0;
    for (EACH(activity, &analysis->activities)) {
        struct activity *before = activity->is_phase ? NULL : latest[activity->is_major];
        if (before && before->number == activity->number &&
            !before->named_by != !activity->named_by) {
            before->span.end = least(before->span.end, activity->span.end);
            before->named_by = before->named_by ? before->named_by : activity->named_by;
            continue;
        }
        if (before)
            before->span.end = least(before->span.end, activity->span.start);
        struct activity *place = &analysis->activities.items[kept++];
        *place = *activity;
        if (!place->is_phase)
            latest[place->is_major] = place;
    }
    analysis->activities.count = kept;
}

static void file_event(struct analysis *analysis, struct thread *thread, const struct event *event)
{
    thread->event_count++;
    switch (event->type) {
    case EVENT_NAME:
        name_thread(thread, event->task.name);
        break;
    case EVENT_TLB_FLUSH:
        thread->tlb_flushes++;
        *APPEND(&analysis->tlb_flushes) = event;
        break;
    case EVENT_PAGE_HOLD:
        *APPEND(&analysis->page_holds) = (struct page_hold){.event = event};
        break;
    case EVENT_CYCLE_START:
    case EVENT_CYCLE_END:
    case EVENT_PHASE:
        add_activity(analysis, event);
        break;
    default:
        break;
    }
}

struct analysis analyse(struct recording *recording)
{
    struct analysis analysis = {.recording = recording};
    SORT(&recording->events, by_thread_and_start);
    struct thread *last = NULL;
    for (EACH(event, &recording->events)) {
        if (!last || last->tid != event->tid) {
            last = APPEND(&analysis.threads);
            *last = (struct thread){.tid = event->tid, .name = "?", .events = event};
        }
        file_event(&analysis, last, event);
    }
    start_cycles_with_their_phases(&analysis);
    join_cycles(&analysis);
    SORT(&analysis.tlb_flushes, by_start);
    SORT(&analysis.page_holds, by_start); /* the event is the first member */
    uint64_t latest_end = 0;
    for (EACH(hold, &analysis.page_holds))
        hold->latest_end = latest_end = greatest(latest_end, hold->event->end);
    for (EACH(thread, &analysis.threads))
        thread->is_kgcs |= is_kgcs_io_worker(&analysis, thread);
    for (EACH(thread, &analysis.threads))
        blame_thread(&analysis, thread);
    return analysis;
}

struct text thread_name(const struct thread *thread)
{
    return printable(thread->name, NAME_SIZE);
}

struct text process_name(const struct analysis *analysis)
{
    const struct thread *leader = find_thread(analysis, (uint32_t)analysis->recording->pid);
    return leader ? thread_name(leader) : text_of("?");
}

struct text activity_text(const struct activity *activity)
{
    const struct event *event = activity->named_by;
    return event ? printable(event->cycle.text, sizeof event->cycle.text) : text_of("unknown");
}

static struct text task_text(const struct analysis *analysis, const struct event *event)
{
    const struct thread *thread = find_thread(analysis, event->task.tid);
    struct text name = thread ? thread_name(thread) : printable(event->task.name, NAME_SIZE);
    return event->task.tid ? text_of("%s %u", name.chars, event->task.tid) : name;
}

struct text slice_detail(const struct analysis *analysis, const struct slice *slice)
{
    const struct event *event = slice->event;
    if (event->type == EVENT_FAULT)
        return text_of("at %#" PRIx64, (uint64_t)event->range.start);
    if (event->type == EVENT_BLOCKED && event->task.tid)
        return text_of("woken by %s", task_text(analysis, event).chars);
    if (event->type == EVENT_CPU_WAIT && event->kind >= HOLDER_TRACED)
        return text_of("%s had CPU %u", task_text(analysis, event).chars, event->cpu);
    if (event->type == EVENT_CPU_WAIT || event->type == EVENT_INTERRUPT ||
        event->type == EVENT_CPU_STALL)
        return text_of("on CPU %u", event->cpu);
    return (struct text){{0}};
}
