/* Shares a thread's time out among its events. They overlap, as when a fault is preempted inside a
 * handshake, and each moment goes to exactly one of them. */
#include "analysis.h"

#include <stdlib.h>

/* An event's bid for its span, and how much of that it won. */
struct claim {
    struct slice bid;
    uint64_t won_ns;
};

typedef ARRAY(struct claim) claim_list;

static bool is_kgcs(const struct analysis *analysis, uint32_t tid)
{
    const struct thread *thread = find_thread(analysis, tid);
    return thread && thread->is_kgcs;
}

static bool touched_held_page(const struct analysis *analysis, const struct event *fault)
{
    const struct page_hold *holds = analysis->page_holds.items;
    size_t begun = 0;
    for (size_t high = analysis->page_holds.count; begun < high;) {
        size_t middle = (begun + high) / 2;
        if (holds[middle].event->start < fault->end)
            begun = middle + 1;
        else
            high = middle;
    }
    for (; begun && holds[begun - 1].latest_end > fault->start; begun--) {
        const struct event *hold = holds[begun - 1].event;
        if (hold->end > fault->start && fault->range.start - hold->range.start < hold->range.size)
            return true;
    }
    return false;
}

static enum reason reason_for_cpu_wait(const struct analysis *analysis, const struct event *wait)
{
    if (wait->kind == HOLDER_TRACED)
        return is_kgcs(analysis, wait->task.tid) ? REASON_BEHIND_KGC : REASON_BEHIND_PROGRAM;
    if (wait->kind == HOLDER_FOREIGN)
        return REASON_BEHIND_FOREIGN;
    return wait->kind == HOLDER_IDLE ? REASON_WAKING_CPU : REASON_BEHIND_UNKNOWN;
}

static enum reason reason_for_sleep(const struct analysis *analysis, const struct event *sleep)
{
    if (sleep->kind == SLEEP_STOPPED) {
        for (EACH(stop, &analysis->recording->own_stops))
            if (sleep->start <= stop->end && stop->start <= sleep->end)
                return REASONS;
        return REASON_STOPPED;
    }
    /* Whoever releases a kernel lock wakes its waiter. */
    if (is_kgcs(analysis, sleep->task.tid))
        return REASON_KGC_LOCK;
    return sleep->kind == SLEEP_DISK ? REASON_DISK : REASON_BLOCKED;
}

/* REASONS if the event is no delay. */
static enum reason reason_for(const struct analysis *analysis, const struct event *event)
{
    static const enum reason interrupts[] = {
        [INTERRUPT_TIMER] = REASON_TIMER,   [INTERRUPT_CALL] = REASON_CALL,
        [INTERRUPT_TLB] = REASON_SHOOTDOWN, [INTERRUPT_DEVICE] = REASON_DEVICE,
        [INTERRUPT_SOFT] = REASON_SOFTIRQ,
    };
    switch (event->type) {
    case EVENT_DELAY:
        return (enum reason)least(event->kind, REASON_NEWER_DELAY);
    case EVENT_FAULT:
        if (touched_held_page(analysis, event))
            return REASON_PAGE_WAIT;
        return event->kind ? REASON_MAJOR_FAULT : REASON_MINOR_FAULT;
    case EVENT_CPU_WAIT:
        return reason_for_cpu_wait(analysis, event);
    case EVENT_BLOCKED:
        return reason_for_sleep(analysis, event);
    case EVENT_INTERRUPT:
        return interrupts[event->kind];
    case EVENT_CPU_STALL:
        return REASON_CPU_STALL;
    default:
        return REASONS;
    }
}

static void award(struct thread *thread, struct claim *claim, struct span span)
{
    claim->won_ns += span.end - span.start;
    struct slice *last =
        thread->slices.count ? &thread->slices.items[thread->slices.count - 1] : NULL;
    if (last && last->event == claim->bid.event)
        last->span.end = span.end;
    else
        *APPEND(&thread->slices) = (struct slice){span, claim->bid.event, claim->bid.reason};
}

/* The claims are in order of start, so among equals the outermost wins. */
static void share_out(struct thread *thread, const claim_list *claims)
{
    ARRAY(struct claim *) open = {0};
    uint64_t now = 0;
    for (size_t next = 0; next < claims->count || open.count;) {
        while (next < claims->count && claims->items[next].bid.span.start <= now)
            *APPEND(&open) = &claims->items[next++];
        struct claim *best = NULL;
        size_t kept = 0;
        for (EACH(claim, &open)) {
            if ((*claim)->bid.span.end <= now)
                continue;
            if (!best || reasons[(*claim)->bid.reason].rank > reasons[best->bid.reason].rank)
                best = *claim;
            open.items[kept++] = *claim;
        }
        open.count = kept;
        uint64_t until = next < claims->count ? claims->items[next].bid.span.start : UINT64_MAX;
        if (best) {
            until = least(until, best->bid.span.end);
            award(thread, best, (struct span){now, until});
        }
        now = until;
    }
    free(open.items);
}

static bool are_one_wait(const struct event *a, const struct event *b)
{
    return a->type == EVENT_CPU_WAIT && b->type == EVENT_CPU_WAIT &&
           a->task.wait_start == b->task.wait_start;
}

/* It is named after the reason that won most, and that reason's longest part. */
static struct delay delay_of(const struct claim *parts, size_t count)
{
    uint64_t by_reason[REASONS] = {0};
    for (size_t i = 0; i < count; i++)
        by_reason[parts[i].bid.reason] += parts[i].won_ns;
    const struct claim *main = parts;
    uint64_t ns = 0;
    for (const struct claim *part = parts; part < parts + count; part++) {
        int order = compare(by_reason[part->bid.reason], by_reason[main->bid.reason]);
        if (order > 0 || (order == 0 && part->won_ns > main->won_ns))
            main = part;
        ns += part->won_ns;
    }
    struct span span = {parts->bid.span.start, parts[count - 1].bid.span.end};
    return (struct delay){ns, {span, main->bid.event, main->bid.reason}};
}

static void gather_delays(struct thread *thread, const claim_list *claims)
{
    for (size_t first = 0, end = 1; first < claims->count; first = end++) {
        const struct claim *parts = &claims->items[first];
        while (end < claims->count && are_one_wait(parts->bid.event, claims->items[end].bid.event))
            end++;
        struct delay delay = delay_of(parts, end - first);
        if (delay.ns)
            *APPEND(&thread->delays) = delay;
    }
    for (EACH(claim, claims)) {
        struct total *total = &thread->by_reason[claim->bid.reason];
        total->count += claim->won_ns > 0;
        total->ns += claim->won_ns;
        total->longest = greatest(total->longest, claim->won_ns);
    }
}

void blame_thread(const struct analysis *analysis, struct thread *thread)
{
    claim_list claims = {0};
    for (size_t i = 0; i < thread->event_count; i++) {
        const struct event *event = &thread->events[i];
        struct slice bid = {traced_span(analysis, event), event, reason_for(analysis, event)};
        if (bid.reason != REASONS && bid.span.start < bid.span.end)
            *APPEND(&claims) = (struct claim){.bid = bid};
    }
    share_out(thread, &claims);
    gather_delays(thread, &claims);
    free(claims.items);
}
