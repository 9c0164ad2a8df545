#include "policy/plain_marking.h"

#include "marking/plain_pages.h"
#include "marking/plain_roots.h"
#include "os/fork_gate.h"
#include "policy/settings.h"
#include "threads/handshake.h"

enum { MOST_PASSES = 8 };
/* The pause scans this much in about a fifth of a millisecond. */
#define FEW_CHANGES (256 * KIB)

struct pause {
    enum cycle_kind kind;
    struct schedule schedule;
    bool (*end)(enum cycle_kind kind);
    bool result;
};

/* Each pass makes the program fault again on the pages that it is writing, so they must dwindle. */
static void trace_beside_program(enum cycle_kind kind, const struct schedule *schedule)
{
    marking_revisit_plain(kind);
    marking_exhaust(kind, schedule);
    size_t before = SIZE_MAX;
    for (int pass = 0; pass < MOST_PASSES; pass++) {
        size_t changed = marking_revisit_plain(kind);
        marking_exhaust(kind, schedule);
        if (changed <= FEW_CHANGES || changed > before / 4 * 3)
            return;
        before = changed;
    }
}

static unsigned all_workers(void)
{
    return settings.workers;
}

/* With the gate shut, no thread is frozen while it holds a lock of kgc's. */
static void finish_in_pause(void *argument)
{
    struct pause *pause = argument;
    fork_gate_shut();
    freeze_the_world();
    marking_revisit_plain(pause->kind);
    marking_continue(pause->kind, &pause->schedule);
    pause->schedule.notify(pause->kind, KGC_EVENT_PAUSE_END);
    pause->result = pause->end(pause->kind);
    thaw_the_world();
    fork_gate_leave();
}

bool mark_with_pause(enum cycle_kind kind, const struct schedule *schedule,
                     bool (*end)(enum cycle_kind kind))
{
    if (plain_pages_begin())
        trace_beside_program(kind, &(struct schedule){NULL, schedule->workers, schedule->notify});
    struct pause pause = {kind, {NULL, all_workers, schedule->notify}, end, false};
    schedule->notify(kind, KGC_EVENT_PAUSE_START);
    uint64_t began_at = now_ns();
    with_libraries_fixed(finish_in_pause, &pause);
    plain_pages_end();
    /* Pauses without rest would leave the program no time to wake. */
    if (settings.stress_collect)
        sleep_ns(now_ns() - began_at);
    return pause.result;
}
