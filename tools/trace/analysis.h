/* A recording, made into threads and their delays. */
#ifndef KGC_TRACE_ANALYSIS_H
#define KGC_TRACE_ANALYSIS_H

#include "reasons.h"
#include "recording.h"

/* A stretch of a thread's time that one event is blamed for. A thread's slices never overlap. */
struct slice {
    struct span span;
    const struct event *event;
    enum reason reason;
};

/* One event, or all the parts of one wait for a CPU. */
struct delay {
    uint64_t ns;       /* in its slices, which can be less than its span */
    struct slice main; /* the whole span, with the event and reason of its longest part */
};

struct total {
    uint64_t count, ns, longest;
};

struct thread {
    uint32_t tid;
    char name[NAME_SIZE]; /* its last */
    bool is_kgcs;
    const struct event *events;
    size_t event_count;
    uint64_t tlb_flushes;
    ARRAY(struct slice) slices;
    ARRAY(struct delay) delays;
    struct total by_reason[REASONS];
};

struct page_hold {
    const struct event *event;
    uint64_t latest_end; /* of this one and all before it */
};

/* A cycle or a phase. */
struct activity {
    struct span span;
    uint64_t number;
    bool is_major, is_phase;
    const struct event *named_by; /* or NULL, if the cycle began before the trace */
};

struct analysis {
    const struct recording *recording;
    ARRAY(struct thread) threads;            /* by id */
    ARRAY(struct page_hold) page_holds;      /* by start */
    ARRAY(struct activity) activities;       /* by start, outer ones first */
    ARRAY(const struct event *) tlb_flushes; /* by time */
};

/* Sorts the recording's events, and points into them. */
struct analysis analyse(struct recording *recording);
/* Fills the thread's slices, delays and totals. */
void blame_thread(const struct analysis *analysis, struct thread *thread);

const struct thread *find_thread(const struct analysis *analysis, uint32_t tid);
/* The part of the event that lies within the trace. It may be empty or reversed. */
struct span traced_span(const struct analysis *analysis, const struct event *event);

/* These give printable text. */
struct text thread_name(const struct thread *thread);
struct text process_name(const struct analysis *analysis);
/* A phase's name, or a cycle's cause. */
struct text activity_text(const struct activity *activity);
/* The task or the address that the slice is about, or "". */
struct text slice_detail(const struct analysis *analysis, const struct slice *slice);

#endif
