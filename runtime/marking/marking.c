#include "marking/marking.h"

#include "marking/cards.h"
#include "marking/handles.h"
#include "marking/roots.h"
#include "memory/chunks.h"
#include "objects/plain.h"
#include "os/slices.h"
#include "plain/hooks.h"
#include "threads/handshake.h"
#include "threads/satb_buffer.h"
#include "weak/hooks.h"

/* So that threads which log without rest cannot keep the leader from tracing or yielding. */
enum { SEGMENTS_PER_FEED = 64 };

/* In the last two, it traces from dead objects with finalizers, which no thread can reach. */
enum stage { IDLE, TRACING, ORDERING, REVIVING };

PER_HEAP_ZEROED static struct trace traces[CYCLE_KINDS];
PER_HEAP static enum stage stages[CYCLE_KINDS];
PER_HEAP static uint32_t first_rounds[CYCLE_KINDS];
PER_HEAP static uint32_t first_round; /* of the latest marking */
PER_HEAP static bool constraint_marked;

int marking_init(unsigned workers, const struct placement *placement)
{
    int error = workers_start(workers, placement);
    for (enum cycle_kind kind = MINOR; kind < CYCLE_KINDS && !error; kind++)
        error = trace_init(&traces[kind]);
    return error;
}

void marking_close(void)
{
    for (enum cycle_kind kind = MINOR; kind < CYCLE_KINDS; kind++)
        trace_close(&traces[kind]);
    weak_close();
    registry_close(&handles);
    roots_close();
    plain_roots_close();
}

static bool shade(enum cycle_kind kind, const uintptr_t *objects, size_t count)
{
    return stages[kind] != IDLE &&
           scan_shade(&traces[kind].rules, &traces[kind].stacks[0], objects, count);
}

/* The SATB buffers serve both cycles. Returns whether any object was white to that of `kind`. */
static bool shade_logged_objects(enum cycle_kind kind, size_t most_segments)
{
    bool found[CYCLE_KINDS] = {false, false};
    struct segment *segment = NULL;
    while (most_segments-- && (segment = satb_take_published())) {
        white_allocation_keep(segment->words, segment->count);
        found[MINOR] |= shade(MINOR, segment->words, segment->count);
        found[MAJOR] |= shade(MAJOR, segment->words, segment->count);
        segment_free(segment);
        slice_poll();
    }
    return found[kind];
}

static void feed_from_logs(void)
{
    shade_logged_objects(MAJOR, SEGMENTS_PER_FEED);
}

struct stack_shading {
    enum cycle_kind kind;
    bool found_white;
};

/* Only an allocated cell can be white, so a stray word never leads to dangling fields. */
static void shade_stack_root(void *context, uintptr_t address)
{
    struct stack_shading *shading = context;
    slice_tick();
    if (!block_has(block_of(address), BLOCK_ADOPTED))
        return;
    uintptr_t object = span_object_at(span_of(address), address);
    if (object)
        shading->found_white |= shade(shading->kind, &object, 1);
}

bool marking_shade_stacks(struct trace *trace)
{
    struct stack_shading shading = {trace->rules.kind, false};
    if (handshake_roots()->is_incomplete)
        note_lost_work();
    stack_roots_visit(handshake_roots(), shade_stack_root, &shading);
    return shading.found_white;
}

static void shade_registered_roots(void *context, kgc_ref *slots, size_t count)
{
    struct trace *trace = context;
    scan_slots(&trace->rules, &trace->stacks[0], slots, count);
    slice_tick();
}

/* A major cycle traces every old object anyway, and needs no cards. */
static void take_cards(struct trace *trace)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        for (size_t chunk = chunks_end(arena); chunk-- > arena_first_chunk(arena);) {
            if (chunk_is_vacant(chunk))
                continue;
            if (trace->rules.kind == MINOR)
                scan_push_cards(&trace->stacks[0], chunk);
            else
                cards_clean(trace->rules.cards, chunk);
            slice_tick();
        }
    }
}

static void hold_opening_rounds(enum cycle_kind kind)
{
    struct request request = next_request();
    request.barrier = BARRIER_SNOOP;
    request.cards ^= 1;
    store_relaxed(&shared_request.young_since, first_round);
    first_round = first_rounds[kind] = request.round;
    handshake(request);

    /* Outlasts every store that read its slot before all barriers were on. */
    handshake(next_request());

    request = next_request();
    /* A thread can take a white object unseen, out of plain memory or through a gate that lends,
     * and store it in a black one. */
    bool snoops = uses_plain_pointers || weak_gate_lends(MINOR) || weak_gate_lends(MAJOR);
    request.barrier = snoops ? BARRIER_SNOOP : BARRIER_LOG;
    request.epoch ^= 1;
    request.duties =
        RETIRE_SPANS | HAND_IN_ROOTS | (kind == MAJOR ? WAKE_DORMANT : YOUNG_ROOTS_ONLY);
    handshake(request);
}

void marking_begin(enum cycle_kind kind, struct adoption *adoption)
{
    struct request before = current_request();
    weak_gate_begin(kind);
    satb_change_filter(LOG_ALL, 0);
    hold_opening_rounds(kind);
    adopt_and_whiten(kind, before.epoch, adoption);
    if (uses_plain_pointers && kind == MAJOR)
        white_allocation_begin(adoption);
    satb_change_filter(1U << kind, LOG_ALL);
    weak_gate_wake_readers();

    struct trace *trace = &traces[kind];
    trace->rules = (struct scan_rules){.kind = kind,
                                       .good_colour = heap.colours[before.colour],
                                       .cards = heap.cards[before.cards]};
    stages[kind] = TRACING;
    marking_shade_stacks(trace);
    roots_visit(shade_registered_roots, trace);
    handles_visit(shade_registered_roots, trace, kind == MINOR);
    if (kind == MAJOR)
        finalizers_visit_queued(shade_registered_roots, trace);
    take_cards(trace);
}

struct trace *marking_trace(enum cycle_kind kind)
{
    return &traces[kind];
}

/* A minor cycle is the one that works whenever it runs. */
static enum cycle_kind working_kind(void)
{
    return stages[MINOR] != IDLE ? MINOR : MAJOR;
}

/* An object that was allocated white is kept, so that the answer stands. */
bool marking_has_reached(uintptr_t object)
{
    white_allocation_keep(&object, 1);
    return work_was_lost() || !scan_is_white(&traces[working_kind()].rules, object);
}

void marking_reach(uintptr_t object)
{
    white_allocation_keep(&object, 1);
    constraint_marked |= shade(working_kind(), &object, 1);
}

static void notify(const struct schedule *schedule, enum cycle_kind kind, kgc_event event)
{
    if (schedule->notify)
        schedule->notify(kind, event);
}

static bool constraints_mark_more(enum cycle_kind kind, const struct schedule *schedule)
{
    constraint_marked = false;
    notify(schedule, kind, KGC_EVENT_MARKING);
    return constraint_marked;
}

bool marking_exhaust(enum cycle_kind kind, const struct schedule *schedule)
{
    do {
        if (!workers_trace(&traces[kind], schedule, feed_from_logs))
            return false;
    } while (ephemerons_resolve(&traces[kind]) || constraints_mark_more(kind, schedule));
    return true;
}

/* Returns whether they held anything white. A fiber that has not run since the marking began has
 * been lent nothing. */
static bool read_stacks_again(enum cycle_kind kind)
{
    struct request request = next_request();
    request.duties = HAND_IN_ROOTS | YOUNG_ROOTS_ONLY;
    store_relaxed(&shared_request.young_since, first_rounds[kind]);
    handshake(request);
    return marking_shade_stacks(&traces[kind]);
}

/* If it returns true, the weak gate is closed, unless work was lost and white means nothing. */
static bool threads_have_nothing_white(enum cycle_kind kind)
{
    /* A pause has just read the stacks. */
    bool needs_stacks = weak_gate_lends(kind) && !current_request().freezes;
    unsigned quota = weak_gate_quota(kind);
    bool found_white = false;
    if (needs_stacks)
        found_white = read_stacks_again(kind);
    else
        handshake(next_request());
    found_white |= shade_logged_objects(kind, SIZE_MAX);
    return !found_white && (work_was_lost() || weak_gate_try_to_close(kind, quota));
}

static void clear_weak_references(enum cycle_kind kind)
{
    bool is_inner = kind == MINOR && stages[MAJOR] != IDLE;
    weak_clear_dead(&traces[kind], is_inner ? &traces[MAJOR] : NULL);
}

bool marking_continue(enum cycle_kind kind, const struct schedule *schedule)
{
    while (stages[kind] == TRACING) {
        if (!marking_exhaust(kind, schedule))
            return false;
        if (!threads_have_nothing_white(kind))
            continue;
        clear_weak_references(kind);
        weak_admit_readers(kind);
        notify(schedule, kind, KGC_EVENT_MARKED);
        if (work_was_lost())
            return true;
        /* In a pause, a constraint may have objects of its own to revive. */
        if (finalizers_order(&traces[kind]))
            stages[kind] = ORDERING;
        else if (finalizers_revive(&traces[kind]) || current_request().freezes)
            stages[kind] = REVIVING;
        else
            return true;
    }
    if (stages[kind] == ORDERING) {
        if (!marking_exhaust(kind, schedule))
            return false;
        if (!work_was_lost())
            finalizers_revive(&traces[kind]);
        stages[kind] = REVIVING;
    }
    if (!marking_exhaust(kind, schedule))
        return false;
    clear_weak_references(kind);
    return true;
}

bool marking_end(enum cycle_kind kind)
{
    stages[kind] = IDLE;
    satb_change_filter(0, 1U << kind);
    bool is_complete = !work_was_lost();
    if (!is_complete)
        blacken_all(kind);
    finalizers_queue_revived(kind);
    if (stages[MAJOR] != IDLE)
        return is_complete;

    struct request request = next_request();
    request.barrier = BARRIER_OFF;
    handshake(request);
    shade_logged_objects(kind, SIZE_MAX); /* shades nothing, and empties the list */
    segments_reset();
    return is_complete;
}
