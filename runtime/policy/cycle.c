#include "policy/cycle.h"

#include "assists/assist.h"
#include "debug/verify.h"
#include "evacuation/evacuation.h"
#include "evacuation/forwarding.h"
#include "evacuation/relocation.h"
#include "fork/hooks.h"
#include "marking/marking.h"
#include "memory/blocks.h"
#include "merging/merging.h"
#include "objects/made_types.h"
#include "objects/plain.h"
#include "plain/hooks.h"
#include "policy/callbacks.h"
#include "policy/cycle_record.h"
#include "policy/evacuate_option.h"
#include "policy/pacer.h"
#include "policy/pager.h"
#include "policy/rendezvous.h"
#include "policy/settings.h"
#include "policy/suspension.h"
#include "threads/stops.h"
#include "weak/hooks.h"

/* Of a major cycle that loses work, which takes bad luck with the scheduler each time. */
enum { MOST_TRIES = 8 };
enum { MOST_COPYING_CYCLES = 8 };

PER_HEAP_ZEROED static struct {
    const struct cycle_advice *advice;
    struct adoption adoptions[CYCLE_KINDS];
    uint64_t major_keeps_cpu_until;
    uint64_t paused_at;
    uint64_t evacuations;
    bool must_copy;
    size_t most_used; /* since stalled threads were last told to try again */
} cycles;

static void pause_if(bool condition)
{
    if (!condition)
        return;
    if (!current_request().stops)
        cycles.paused_at = now_ns();
    stop_the_world();
}

static void resume_if(bool condition)
{
    if (!condition)
        return;
    resume_the_world();
    /* Pauses without rest would leave the program no time to wake. */
    if (settings.stress_collect && !current_request().stops)
        sleep_ns(now_ns() - cycles.paused_at + 100 * MICROSECOND);
}

static void verify_if(bool condition, struct verification verification)
{
    if (!condition)
        return;
    pause_if(true);
    verify_heap(&verification);
    resume_if(true);
}

static bool stops_the_world(void)
{
    return settings.collect == COLLECT_STOP_THE_WORLD;
}

static void begin_cycle(enum cycle_kind kind, const char *cause)
{
    cycle_record_begin(kind, cause);
    pacer_cycle_begins(kind);
    verify_if(settings.check, (struct verification){.moment = "before a cycle",
                                                    .checks_plain_words = kind == MAJOR});
    marking_begin(kind, &cycles.adoptions[kind]);
    cycle_record_enter(kind, PHASE_MARK);
}

struct notice {
    kgc_event event;
    const kgc_cycle *cycle;
};

static void run_callbacks(void *argument)
{
    const struct notice *notice = argument;
    callbacks_run(notice->event, notice->cycle);
}

static void notify(enum cycle_kind kind, kgc_event event)
{
    rendezvous_call(run_callbacks, &(struct notice){event, cycle_record_of(kind)});
}

/* Returns false if marking lost work. */
static bool end_marking(enum cycle_kind kind)
{
    bool is_complete = marking_end(kind);
    survivors_begin_sweep(kind);
    verify_if(settings.verify,
              (struct verification){.moment = kind == MINOR ? "after a minor marking"
                                                            : "after a major marking",
                                    .condemned = heap.white[kind],
                                    .is_frozen = current_request().freezes,
                                    .forbids_stale = kind == MAJOR && is_complete});
    return is_complete;
}

static void make_way_for_minor(void);

static bool mark_on_the_fly(enum cycle_kind kind, bool (*should_yield)(void))
{
    while (
        !marking_continue(kind, &(struct schedule){should_yield, cycles.advice->workers, notify}))
        make_way_for_minor();
    return end_marking(kind);
}

/* Returns false if marking lost work. */
static bool mark(enum cycle_kind kind, bool (*should_yield)(void))
{
    const struct schedule until_full = {cycles.advice->heap_is_full, cycles.advice->workers,
                                        notify};
    bool is_complete = uses_plain_pointers
                           ? plain_mark(kind, &cycles.adoptions[kind], &until_full, end_marking)
                           : mark_on_the_fly(kind, should_yield);
    pager_note_peak();
    cycle_record_enter(kind, PHASE_SWEEP);
    return is_complete;
}

static void collect_young(void)
{
    const struct adoption *adoption = &cycles.adoptions[MINOR];
    begin_cycle(MINOR, cycles.advice->take_minor_cause());
    mark(MINOR, NULL);
    size_t survived = sweep_minor(adoption);
    survivors_end_sweep();
    pacer_minor_ended(adoption, survived);
    cycles.advice->memory_was_freed();
    cycle_record_end(MINOR, survived, excess(adoption->young_bytes, survived));
}

/* The major cycle keeps at least a third of the time, so that it ends. */
static bool should_make_way(void)
{
    return !stops_the_world() && cycles.advice->minor_is_due() &&
           now_ns() >= cycles.major_keeps_cpu_until;
}

static void make_way_for_minor(void)
{
    uint64_t began_at = now_ns();
    collect_young();
    uint64_t now = now_ns();
    cycles.major_keeps_cpu_until = now + (now - began_at) / 2;
}

static void evacuate(const struct evacuation_order *order)
{
    bool scarce = order->scarce;
    cycle_record_enter(MAJOR, PHASE_RELOCATE);
    relocation_prepare(assists_page_uses().relocates ? settings.relocate : RELOCATE_NONE,
                       settings.stress_evacuate);
    evacuation_flip(scarce);
    relocation_copy_side_data();
    evacuation_begin();
    relocation_run(scarce);
    cycle_record_enter(MAJOR, PHASE_EVACUATE);
    remap_held_spans(order);
    while (!evacuation_continue(should_make_way))
        make_way_for_minor();
    verify_if(settings.verify, (struct verification){.moment = "after evacuation"});
    store_relaxed(&cycles.evacuations, cycles.evacuations + 1);
}

/* Returns whether any span is to be copied. */
static bool choose(struct evacuation_order order)
{
    bool remaps = evacuates_by_remapping() && !cycles.must_copy;
    merging_choose(MAIN_ARENA, &order, remaps);
    merging_choose(FIXED_ARENA, &order, settings.merge);
    if (remaps)
        order.compaction = COMPACT_NOTHING;
    return choose_spans(&order);
}

/* Merging can take seconds, and a stalled thread needs only the first chunk that it frees. */
static bool between_merged_spans(void)
{
    size_t used = used_bytes();
    cycles.most_used = max_size(cycles.most_used, used);
    if (used + CHUNK <= min_size(cycles.most_used, usable_bytes()) &&
        cycles.advice->heap_is_full()) {
        cycles.most_used = used;
        cycles.advice->memory_was_freed();
    }
    return should_make_way();
}

static void merge_pages(void)
{
    cycle_record_enter(MAJOR, PHASE_MERGE);
    cycles.most_used = used_bytes();
    while (!merging_continue(between_merged_spans))
        make_way_for_minor();
}

enum outcome { LOST_WORK, ABANDONED, SWEPT, EVACUATED };

static enum outcome collect_all(enum compaction compaction, bool scarce, const char *cause)
{
    made_types_choose();
    begin_cycle(MAJOR, cause);
    bool is_complete = mark(MAJOR, should_make_way);
    if (is_complete)
        forwarding_free_all();
    struct evacuation_order order = {.compaction = is_complete ? compaction : COMPACT_NOTHING,
                                     .scarce = scarce,
                                     .shared_bytes = compaction ? shared_heap_bytes() : 0};
    struct swept swept = sweep_major();
    pacer_major_swept(&cycles.adoptions[MAJOR], swept, &order);
    survivors_end_sweep();
    made_types_sweep(compaction >= COMPACT_TO_SHRINK);
    bool evacuates = choose(order);
    sweep_retired(current_request().epoch);
    pacer_spans_listed();
    if (evacuates) {
        cycles.advice->memory_was_freed();
        evacuate(&order);
    }
    merge_pages();
    pacer_major_ended();
    cycles.advice->memory_was_freed();
    cycle_record_end(MAJOR, pacer_live_bytes(), swept.dead);
    if (!is_complete)
        return rendezvous_was_abandoned() ? ABANDONED : LOST_WORK;
    return evacuates ? EVACUATED : SWEPT;
}

void run_minor_cycle(const struct cycle_advice *advice)
{
    cycles.advice = advice;
    collector_block_tasks();
    pause_if(stops_the_world());
    collect_young();
    resume_if(stops_the_world());
    collector_allow_tasks();
}

void run_major_cycle(const struct cycle_advice *advice, enum compaction compaction,
                     const char *cause)
{
    bool scarce = compaction == COMPACT_TO_FIT;
    weak_gate_set_scarce(scarce);
    if (settings.stress_evacuate)
        compaction = COMPACT_EVERYTHING;
    cycles.advice = advice;
    collector_block_tasks();
    pause_if(stops_the_world());
    enum outcome outcome = LOST_WORK;
    for (int tries = 0; tries < MOST_TRIES && outcome == LOST_WORK; tries++)
        outcome = collect_all(settings.compact ? compaction : COMPACT_NOTHING, scarce,
                              tries ? "retry" : cause);
    if (outcome == EVACUATED && settings.pointer_update == UPDATE_EAGER)
        collect_all(COMPACT_NOTHING, scarce, "eager_update");
    resume_if(stops_the_world());
    collector_allow_tasks();
}

/* A merged span frees its memory only at the end of the cycle that empties it, so the first has
 * little room to copy into. */
void run_copying_cycles(const struct cycle_advice *advice, const char *cause)
{
    cycles.must_copy = true;
    size_t before = SIZE_MAX;
    for (int i = 0; i < MOST_COPYING_CYCLES && used_bytes() + BLOCK < before; i++) {
        before = used_bytes();
        run_major_cycle(advice, COMPACT_TO_FIT, cause);
    }
    cycles.must_copy = false;
}

void cycles_read_totals(kgc_stats *stats)
{
    stats->evacuations = load_relaxed(&cycles.evacuations);
    stats->major_mark_ns = cycle_record_phase_ns(MAJOR, PHASE_MARK);
}
