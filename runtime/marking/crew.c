#include "marking/crew.h"

#include "os/wait.h"

#include <stdio.h>

/* Waking a helper takes about as long as this many steps. */
enum { STEPS_ALONE = 4 };

static struct {
    unsigned size; /* with the leader */
    struct trace *trace;
    unsigned wanted;  /* helpers with a number up to this may work */
    unsigned present; /* helpers that may be looking at `trace` */
    struct event recruiting;
    /* Hints for sharing and for ending. Only what dismiss_helpers leaves behind is exact. */
    unsigned working OWN_CACHE_LINE;
    unsigned hungry;
} crew;

static bool has_private_work(const struct mark_stack *stack)
{
    return mark_stack_depth(stack->top);
}

static bool has_shelved_work(const struct trace *trace)
{
    for (unsigned i = 0; i < crew.size; i++) {
        if (segments_are_piled(&trace->stacks[i].shelf))
            return true;
    }
    return false;
}

/* From its own shelf first. */
static bool steal(struct trace *trace, unsigned worker)
{
    for (unsigned i = 0; i < crew.size; i++) {
        if (mark_stack_steal(&trace->stacks[worker], &trace->stacks[(worker + i) % crew.size]))
            return true;
    }
    return false;
}

/* Returns false if it found no work. */
static bool work_one_step(struct trace *trace, unsigned worker)
{
    struct mark_stack *stack = &trace->stacks[worker];
    if (!has_private_work(stack) && !steal(trace, worker))
        return false;
    scan_step(&trace->rules, stack);
    if (load_relaxed(&crew.hungry) && mark_stack_depth(stack->top) > 1 &&
        !segments_are_piled(&stack->shelf))
        stack->top = mark_stack_shelve_older_half(stack, stack->top);
    return true;
}

static bool is_wanted(unsigned helper)
{
    return load_ordered(&crew.wanted) >= helper;
}

static void help(struct trace *trace, unsigned helper)
{
    while (is_wanted(helper)) {
        fetch_add(&crew.working, 1);
        while (is_wanted(helper) && work_one_step(trace, helper)) {
        }
        fetch_sub(&crew.working, 1);
        fetch_add(&crew.hungry, 1);
        for (uint64_t since = now_ns(); is_wanted(helper) && !has_shelved_work(trace);)
            back_off(max_size(since, now_ns() - MILLISECOND));
        fetch_sub(&crew.hungry, 1);
    }
    struct mark_stack *stack = &trace->stacks[helper];
    stack->top = mark_stack_shelve_all(stack, stack->top);
}

static void run_helper(size_t number)
{
    unsigned helper = (unsigned)number;
    for (;;) {
        uint32_t ticket = event_ticket(&crew.recruiting);
        /* The leader clears `wanted` and then reads `present`, so one of us sees the other. */
        fetch_add(&crew.present, 1);
        if (is_wanted(helper))
            help(crew.trace, helper);
        fetch_sub(&crew.present, 1);
        event_wait(&crew.recruiting, ticket, NEVER);
    }
}

int crew_start(unsigned workers, const struct placement *placement)
{
    crew.size = workers;
    int error = 0;
    for (unsigned helper = 1; helper < workers && !error; helper++) {
        char name[24];
        (void)snprintf(name, sizeof name, "kgc-mark-%u", helper);
        error = os_start_thread(name, placement, run_helper, helper);
    }
    return error;
}

int trace_init(struct trace *trace)
{
    int error = 0;
    for (unsigned i = 0; i < crew.size && !error; i++)
        error = mark_stack_init(&trace->stacks[i]);
    return error;
}

static void dismiss_helpers(struct trace *trace)
{
    if (!trace->rules.is_parallel)
        return;
    store_ordered(&crew.wanted, 0);
    for (uint64_t since = now_ns(); load_ordered(&crew.present);)
        back_off(since);
    trace->rules.is_parallel = false;
}

static void recruit_helpers(struct trace *trace, unsigned helpers)
{
    if (helpers == crew.wanted)
        return;
    if (!helpers) {
        dismiss_helpers(trace);
        return;
    }
    if (!trace->rules.is_parallel) {
        trace->rules.is_parallel = true;
        crew.trace = trace;
    }
    store_ordered(&crew.wanted, helpers);
    event_signal(&crew.recruiting);
}

/* Returns whether the helpers seem to have run dry too. */
static bool await_work(const struct trace *trace)
{
    uint64_t since = now_ns();
    fetch_add(&crew.hungry, 1);
    while (load_ordered(&crew.working) && !has_shelved_work(trace) &&
           now_ns() - since < 200 * MICROSECOND)
        back_off(since);
    fetch_sub(&crew.hungry, 1);
    return !has_shelved_work(trace) && !load_ordered(&crew.working);
}

bool crew_trace(struct trace *trace, const struct schedule *schedule, void (*feed)(void))
{
    for (size_t steps = 0;; steps++) {
        feed();
        if (!work_one_step(trace, 0) && await_work(trace)) {
            dismiss_helpers(trace);
            if (!has_shelved_work(trace))
                return true;
        }
        if (schedule->should_yield && schedule->should_yield()) {
            dismiss_helpers(trace);
            return false;
        }
        if (steps >= STEPS_ALONE)
            recruit_helpers(trace, (unsigned)min_size(schedule->workers(), crew.size) - 1);
    }
}
