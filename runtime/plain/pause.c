/* Marking when there are plain objects: beside the program for as long as that helps, and then in
 * one global pause. Only the collector's own thread calls it. */
#include "marking/marking.h"
#include "os/fork_gate.h"
#include "plain/hooks.h"
#include "plain/pages.h"
#include "plain/passes.h"
#include "plain/roots.h"
#include "plain/short_pause.h"
#include "policy/collector.h"
#include "policy/cycle_record.h"
#include "policy/demands.h"
#include "policy/pacer.h"
#include "policy/rendezvous.h"
#include "policy/settings.h"
#include "threads/handshake.h"
#include "threads/stops.h"

enum { MOST_PASSES = 8, CYCLES_TO_RECOVER = 16, CYCLES_AFTER_ABANDONING = 8 };
#define SHORT_PASS (500 * MICROSECOND)

/* Watching costs the collector more than the pause saves, so it is no help while threads have to
 * wait for memory. */
PER_HEAP static unsigned cycles_without_watching;

/* A program that keeps having cycles abandoned, as by forking, waits for their tracing each time
 * and gains nothing by it. */
PER_HEAP static unsigned cycles_in_pause;

struct pause {
    enum cycle_kind kind;
    struct schedule schedule;
    bool (*end)(enum cycle_kind kind);
    bool is_beside_program;
    bool has_happened;
    bool result;
};

/* Each pass scans the open blocks again, and so does the pause. Another pass could spare that only
 * the tracing, of which there is little left once a pass has found little. */
static bool pause_would_gain_little(size_t *marked, uint64_t pass_time)
{
    size_t before = *marked;
    *marked = marked_bytes(MAJOR);
    return *marked >= pacer_live_bytes() / 2 &&
           (pass_time < settings.short_pause || *marked - before < *marked / 8);
}

/* A pass does what the pause would, so its time foretells the pause's. Only the second may
 * take longer than the one before, since tracing can be slow to find its way in. */
static void trace_beside_program(enum cycle_kind kind, const struct schedule *schedule)
{
    uint64_t began_at = own_cpu_ns();
    if (!marking_exhaust(kind, schedule))
        return;
    bool spares_passes = settings.short_pause && kind == MAJOR;
    size_t marked = spares_passes ? marked_bytes(MAJOR) : 0;
    if (kind == MAJOR)
        short_pause_note_tracing(own_cpu_ns() - began_at);
    uint64_t before = NEVER;
    for (int pass = 0; pass < MOST_PASSES && !schedule->should_yield(); pass++) {
        uint64_t since = now_ns();
        plain_pass(kind, cycles_without_watching ? SIZE_MAX : settings.max_rescan,
                   schedule->should_yield);
        if (!marking_exhaust(kind, schedule))
            return;
        uint64_t time = now_ns() - since;
        bool is_worth_another = time < before / 4 * 3 || (pass == 1 && time > before / 4 * 5);
        if (time <= SHORT_PASS || !is_worth_another ||
            (spares_passes && pause_would_gain_little(&marked, time)))
            return;
        before = time;
    }
}

static unsigned all_workers(void)
{
    return settings.workers;
}

static void notify(const struct pause *pause, kgc_event event)
{
    if (pause->schedule.notify)
        pause->schedule.notify(pause->kind, event);
}

/* With the gate shut, no thread is frozen while it holds a lock of kgc's. */
static void finish_in_pause(void *argument)
{
    struct pause *pause = argument;
    fork_gate_shut();
    cycle_record_enter(pause->kind, PHASE_PAUSE);
    pause->has_happened = freeze_the_world();
    if (!pause->has_happened) {
        cycle_record_enter(pause->kind, PHASE_MARK);
        fork_gate_leave();
        return;
    }
    plain_pass_last(pause->kind);
    marking_continue(pause->kind, &pause->schedule);
    notify(pause, KGC_EVENT_PAUSE_END);
    pause->result = pause->end(pause->kind);
    thaw_the_world();
    cycle_record_enter(pause->kind, PHASE_SWEEP);
    fork_gate_leave();
}

/* With a rendezvous, the thread that has joined it keeps the libraries fixed. */
static void hold_pause(void *argument)
{
    struct pause *pause = argument;
    notify(pause, KGC_EVENT_PAUSE_START);
    uint64_t work_began_at = own_cpu_ns();
    for (;;) {
        if (rendezvous_is_required())
            finish_in_pause(pause);
        else
            with_libraries_fixed(finish_in_pause, pause);
        if (pause->has_happened)
            break;
        await_unresponsive_thread();
    }
    if (pause->kind == MAJOR && !pause->is_beside_program && !rendezvous_was_abandoned())
        short_pause_note_tracing(own_cpu_ns() - work_began_at);
    notify(pause, KGC_EVENT_RESUMED);
}

/* With its work lost, the pause only ends the marking. It reads no plain root and runs no callback,
 * so the program cannot tell. */
static void abandon(struct pause *pause)
{
    note_lost_work();
    pause->schedule.notify = NULL;
    hold_pause(pause);
    collector_request(MAJOR);
}

/* If a thread waits for this cycle and all others sleep, there is no program to work beside. */
static bool should_mark_in_pause(void)
{
    bool is_alone = !collector_has_thread() || (any_is_demanded() && !threads_awake());
    return pacer_marks_in_pause() || (settings.short_pause && (is_alone || cycles_in_pause));
}

bool plain_mark(enum cycle_kind kind, const struct adoption *adoption,
                const struct schedule *schedule, bool (*end)(enum cycle_kind kind))
{
    if (any_is_demanded())
        plain_roots_forget();
    bool is_beside_program = plain_passes_begin(kind, adoption, !should_mark_in_pause());
    if (is_beside_program)
        trace_beside_program(kind, schedule);
    struct pause pause = {.kind = kind,
                          .schedule = {NULL, all_workers, schedule->notify},
                          .end = end,
                          .is_beside_program = is_beside_program};
    uint64_t began_at = now_ns();
    if (!rendezvous_is_required())
        hold_pause(&pause);
    else if (!rendezvous_hold(hold_pause, &pause, demands_wake_waiters, collector_must_rest))
        abandon(&pause);
    plain_pages_end(kind);
    cycles_in_pause = rendezvous_is_overdue()
                          ? CYCLES_AFTER_ABANDONING
                          : (unsigned)excess(cycles_in_pause, !rendezvous_was_abandoned());
    cycles_without_watching =
        schedule->should_yield() ? CYCLES_TO_RECOVER : (unsigned)excess(cycles_without_watching, 1);
    /* Pauses without rest would leave the program no time to wake. */
    if (settings.stress_collect && !rendezvous_is_required())
        sleep_ns(now_ns() - began_at);
    return pause.result;
}
