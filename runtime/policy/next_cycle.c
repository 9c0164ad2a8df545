#include "policy/next_cycle.h"

#include "memory/chunks.h"
#include "objects/span_lists.h"
#include "policy/cycle.h"
#include "policy/demands.h"
#include "policy/due.h"
#include "policy/external.h"
#include "policy/pacer.h"
#include "policy/pager.h"
#include "policy/periodic.h"
#include "policy/settings.h"
#include "policy/throttle.h"

PER_HEAP static struct {
    bool is_requested[CYCLE_KINDS] OWN_CACHE_LINE;
    uint64_t stress_cycles;
} next;

static bool minor_is_due(void)
{
    return (settings.stress_collect && settings.generations) ||
           load_relaxed(&next.is_requested[MINOR]) || consumed_bytes() >= due_point();
}

/* The reason for a cycle that is starting. It serves the requests for one of its kind. */
static const char *take_cause(enum cycle_kind kind, const char *otherwise)
{
    bool was_requested = exchange(&next.is_requested[kind], false);
    if (kind == MAJOR) {
        otherwise = !otherwise && external_needs_major() ? "external" : otherwise;
        external_major_begins();
    }
    if (otherwise)
        return otherwise;
    if (was_requested)
        return "request";
    if (is_demanded(DEMAND_ANY_CYCLE))
        return "stall";
    return settings.stress_collect ? "stress" : "allocation";
}

static const char *take_minor_cause(void)
{
    return take_cause(MINOR, NULL);
}

static bool major_is_wanted(void)
{
    return load_ordered(&next.is_requested[MAJOR]) || external_needs_major();
}

/* A thread that waits leaves its CPU to the collector. One that is paced still needs it. */
static unsigned workers(void)
{
    if (any_is_demanded() || settings.collect == COLLECT_STOP_THE_WORLD)
        return settings.workers;
    return (unsigned)max_size(settings.usual_workers,
                              throttle_is_limiting() ? settings.workers / 2 : 0);
}

static void cycle_freed_memory(void)
{
    demand_serve(DEMAND_ANY_CYCLE, demand_latest(DEMAND_ANY_CYCLE));
}

static const struct cycle_advice advice = {minor_is_due, take_minor_cause, workers, heap_is_full,
                                           cycle_freed_memory};

bool next_cycle_request(enum cycle_kind kind)
{
    return !exchange(&next.is_requested[settings.generations ? kind : MAJOR], true);
}

bool next_cycle_is_requested(void)
{
    return major_is_wanted() || load_ordered(&next.is_requested[MINOR]);
}

static void run_major(enum compaction compaction, const char *cause)
{
    run_major_cycle(&advice, compaction, take_cause(MAJOR, cause));
    periodic_note_major();
}

static void run_thorough_cycle(void)
{
    uint64_t shrinking = demand_latest(DEMAND_SHRINKING);
    uint64_t last_resort = demand_latest(DEMAND_LAST_RESORT);
    periodic_note_shrinking();
    const char *cause = demand_is_open(DEMAND_SHRINKING, shrinking) ? "collect" : "idle";
    if (demand_is_open(DEMAND_LAST_RESORT, last_resort))
        run_major(COMPACT_TO_FIT, "heap_full");
    else
        run_major(COMPACT_TO_SHRINK, cause);
    demand_serve(DEMAND_SHRINKING, shrinking);
    demand_serve(DEMAND_LAST_RESORT, last_resort);
}

static void copy_to_fit(void)
{
    uint64_t number = demand_latest(DEMAND_COPYING);
    run_copying_cycles(&advice, take_cause(MAJOR, "copy_to_fit"));
    periodic_note_major();
    demand_serve(DEMAND_COPYING, number);
}

static void run_on_demand(enum demand demand, enum compaction compaction, const char *cause)
{
    uint64_t number = demand_latest(demand);
    run_major(compaction, cause);
    demand_serve(demand, number);
}

/* A request for a minor cycle can be served inside a major one. */
static enum cycle_kind next_kind(void)
{
    if (major_is_wanted())
        return MAJOR;
    if (load_relaxed(&next.is_requested[MINOR]) && consumed_bytes() < due_point())
        return MINOR;
    if (settings.stress_collect && settings.generations)
        return ++next.stress_cycles % 3 ? MINOR : MAJOR;
    return due_next().kind;
}

void next_cycle_run(enum occasion occasion)
{
    if (occasion == PROGRAM_IS_IDLE) {
        periodic_note_shrinking();
        if (committed_bytes() > settings.min_heap)
            run_thorough_cycle();
        pager_note_idleness();
    } else if (is_demanded(DEMAND_COPYING)) {
        copy_to_fit();
    } else if (is_demanded(DEMAND_SHRINKING) || is_demanded(DEMAND_LAST_RESORT)) {
        run_thorough_cycle();
    } else if (is_demanded(DEMAND_HEALING)) {
        run_on_demand(DEMAND_HEALING, COMPACT_NOTHING, "fork");
    } else if (is_demanded(DEMAND_WHOLE_CYCLE)) {
        run_on_demand(DEMAND_WHOLE_CYCLE, COMPACT_SPARSE, "collect");
    } else if (occasion == MAJOR_IS_OVERDUE) {
        run_major(COMPACT_SPARSE, "periodic");
    } else if (next_kind() == MINOR) {
        run_minor_cycle(&advice);
    } else {
        run_major(COMPACT_SPARSE, NULL);
    }
    periodic_note_cycle();
}
