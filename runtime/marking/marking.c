#include "marking/marking.h"

#include "heap/chunks.h"
#include "marking/cards.h"
#include "marking/roots.h"
#include "threads/handshake.h"
#include "threads/log.h"

/* So that threads which log without rest cannot keep the leader from tracing or yielding. */
enum { SEGMENTS_PER_FEED = 64 };

static struct trace traces[CYCLE_KINDS];
static bool is_running[CYCLE_KINDS];

int marking_init(unsigned workers, const struct placement *placement)
{
    int error = crew_start(workers, placement);
    for (enum cycle_kind kind = MINOR; kind < CYCLE_KINDS && !error; kind++)
        error = trace_init(&traces[kind]);
    return error;
}

static bool shade(enum cycle_kind kind, const uintptr_t *objects, size_t count)
{
    return is_running[kind] &&
           scan_shade(&traces[kind].rules, &traces[kind].stacks[0], objects, count);
}

/* The logs serve both cycles. Returns whether any object was white to that of `kind`. */
static bool shade_logged_objects(enum cycle_kind kind, size_t most_segments)
{
    bool found[CYCLE_KINDS] = {false, false};
    struct segment *segment = NULL;
    while (most_segments-- && (segment = log_take_published())) {
        found[MINOR] |= shade(MINOR, segment->words, segment->count);
        found[MAJOR] |= shade(MAJOR, segment->words, segment->count);
        segment_free(segment);
    }
    return found[kind];
}

static void feed_from_logs(void)
{
    shade_logged_objects(MAJOR, SEGMENTS_PER_FEED);
}

/* Only an allocated cell can be white, so a stray word never leads to dangling fields. */
static void shade_stack_root(void *trace, uintptr_t address)
{
    if (!block_has(block_of(address), BLOCK_ADOPTED))
        return;
    uintptr_t object = span_object_at(span_of(address), address);
    if (object)
        shade(((struct trace *)trace)->rules.kind, &object, 1);
}

static void shade_registered_roots(void *context, kgc_ref *slots, size_t count)
{
    struct trace *trace = context;
    scan_slots(&trace->rules, &trace->stacks[0], slots, count);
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
        }
    }
}

static void hold_opening_rounds(enum cycle_kind kind)
{
    struct request request = next_request();
    request.barrier = BARRIER_SNOOP;
    request.cards ^= 1;
    handshake(request);

    /* Outlasts every store that read its slot before all barriers were on. */
    handshake(next_request());

    request = next_request();
    request.barrier = BARRIER_LOG;
    request.epoch ^= 1;
    request.duties = RETIRE_SPANS | HAND_IN_ROOTS | (kind == MAJOR ? WAKE_DORMANT : 0);
    handshake(request);
}

void marking_begin(enum cycle_kind kind, struct adoption *adoption)
{
    struct request before = current_request();
    log_change_filter(LOG_ALL, 0);
    hold_opening_rounds(kind);
    adopt_and_whiten(kind, before.epoch, adoption);
    log_change_filter(1U << kind, LOG_ALL);

    struct trace *trace = &traces[kind];
    trace->rules = (struct scan_rules){.kind = kind,
                                       .good_colour = heap.colours[before.colour],
                                       .cards = heap.cards[before.cards]};
    is_running[kind] = true;
    if (handshake_roots()->is_incomplete)
        note_lost_work();
    stack_roots_visit(handshake_roots(), shade_stack_root, trace);
    roots_visit(shade_registered_roots, trace);
    take_cards(trace);
}

bool marking_continue(enum cycle_kind kind, const struct schedule *schedule)
{
    do {
        if (!crew_trace(&traces[kind], schedule, feed_from_logs))
            return false;
        handshake(next_request());
    } while (shade_logged_objects(kind, SIZE_MAX));
    return true;
}

bool marking_end(enum cycle_kind kind)
{
    is_running[kind] = false;
    log_change_filter(0, 1U << kind);
    bool is_complete = !work_was_lost();
    if (!is_complete)
        blacken_all(kind);
    if (is_running[MAJOR])
        return is_complete;

    struct request request = next_request();
    request.barrier = BARRIER_OFF;
    handshake(request);
    shade_logged_objects(kind, SIZE_MAX); /* shades nothing, and empties the list */
    segments_reset();
    return is_complete;
}
