#include "marking/workers.h"

#include "os/slices.h"

#include <errno.h>
#include <stdio.h>

/* Waking a helper takes about as long as this many steps. */
enum { STEPS_ALONE = 4 };
/* This many short steps in a row mean that a list is being mailed back and forth. */
enum { MOST_SHORT_STEPS = 32 };

PER_HEAP static struct {
    unsigned size; /* with the leader */
    struct trace *trace;
    void (*between_slices)(void);
    unsigned wanted;  /* helpers with a number up to this may work */
    unsigned present; /* helpers that may be looking at `trace` */
    bool is_stopped;
    struct event recruiting;
    /* Hints for sharing and for ending. Only what dismiss_helpers leaves behind is exact. */
    unsigned working OWN_CACHE_LINE;
    unsigned seeking_work;
    unsigned short_steps;
} pool;

static bool has_private_work(const struct mark_stack *stack)
{
    return mark_stack_depth(stack->top);
}

static bool has_spilled_work(const struct trace *trace)
{
    for (unsigned i = 0; i < pool.size; i++) {
        if (segments_are_stacked(&trace->stacks[i].spilled))
            return true;
    }
    return false;
}

/* From its own spilled segments first. */
static bool steal(struct trace *trace, unsigned worker)
{
    for (unsigned i = 0; i < pool.size; i++) {
        if (mark_stack_steal(&trace->stacks[worker], &trace->stacks[(worker + i) % pool.size]))
            return true;
    }
    return false;
}

/* Shades what was mailed to `addressee`. Returns whether there was any. */
static bool open_mail(struct trace *trace, unsigned worker, unsigned addressee)
{
    bool had_mail = false;
    for (struct segment *segment = NULL; (segment = ownership_receive(addressee));
         had_mail = true) {
        scan_shade(&trace->rules, &trace->stacks[worker], segment->words, segment->count);
        segment_free(segment);
    }
    return had_mail;
}

static bool anyone_has_mail(void)
{
    for (unsigned i = 0; i < pool.size; i++) {
        if (ownership_has_mail(i))
            return true;
    }
    return false;
}

/* Returns false if it found no work. */
static bool work_one_step(struct trace *trace, unsigned worker)
{
    struct mark_stack *stack = &trace->stacks[worker];
    bool had_mail = open_mail(trace, worker, worker);
    bool has_work = has_private_work(stack) || steal(trace, worker);
    bool was_long = has_work && scan_step(&trace->rules, stack);
    ownership_post(worker);
    if (was_long && load_relaxed(&pool.short_steps))
        store_relaxed(&pool.short_steps, 0);
    else if (!was_long && had_mail)
        fetch_add(&pool.short_steps, 1);
    if (load_relaxed(&pool.seeking_work) && mark_stack_depth(stack->top) > 1 &&
        !segments_are_stacked(&stack->spilled))
        stack->top = mark_stack_spill_older_half(stack, stack->top);
    slice_poll();
    return has_work;
}

static bool could_work(const struct trace *trace, unsigned worker)
{
    return ownership_has_mail(worker) || has_spilled_work(trace);
}

static bool is_wanted(unsigned helper)
{
    return load_ordered(&pool.wanted) >= helper;
}

static void help(struct trace *trace, unsigned helper)
{
    slices_start(pool.between_slices);
    while (is_wanted(helper)) {
        fetch_add(&pool.working, 1);
        while (is_wanted(helper) && work_one_step(trace, helper)) {
        }
        fetch_sub(&pool.working, 1);
        fetch_add(&pool.seeking_work, 1);
        for (uint64_t since = now_ns(); is_wanted(helper) && !could_work(trace, helper);)
            back_off(max_size(since, now_ns() - MILLISECOND));
        fetch_sub(&pool.seeking_work, 1);
    }
    struct mark_stack *stack = &trace->stacks[helper];
    stack->top = mark_stack_spill_all(stack, stack->top);
}

static void run_helper(size_t number)
{
    unsigned helper = (unsigned)number;
    for (;;) {
        uint32_t ticket = event_ticket(&pool.recruiting);
        if (load_ordered(&pool.is_stopped))
            return;
        /* The leader clears `wanted` and then reads `present`, so one of us sees the other. */
        fetch_add(&pool.present, 1);
        if (is_wanted(helper))
            help(pool.trace, helper);
        fetch_sub(&pool.present, 1);
        event_wait(&pool.recruiting, ticket, NEVER);
    }
}

int workers_start(unsigned workers, const struct placement *placement)
{
    pool.present = 0; /* after a fork */
    for (pool.size = 1; pool.size < workers; pool.size++) {
        char name[24];
        (void)snprintf(name, sizeof name, "kgc-mark-%u", pool.size);
        int error = os_start_thread(name, placement, run_helper, pool.size);
        if (error)
            return error == -EAGAIN ? 0 : error;
    }
    return 0;
}

void workers_share_cpus(void (*between_slices)(void))
{
    pool.between_slices = between_slices;
}

void workers_stop(void)
{
    store_ordered(&pool.is_stopped, true);
    event_signal(&pool.recruiting);
}

void trace_close(struct trace *trace)
{
    for (unsigned i = 0; i < trace->size; i++)
        mark_stack_close(&trace->stacks[i]);
}

int trace_init(struct trace *trace)
{
    for (; trace->size < pool.size; trace->size++) {
        int error = mark_stack_init(&trace->stacks[trace->size], trace->size);
        if (error)
            return error;
    }
    return 0;
}

static void dismiss_helpers(struct trace *trace)
{
    if (!trace->rules.is_parallel)
        return;
    store_ordered(&pool.wanted, 0);
    for (uint64_t since = now_ns(); load_ordered(&pool.present);)
        back_off(since);
    trace->rules.is_parallel = false;
    store_relaxed(&pool.short_steps, 0);
    ownership_reset();
    for (unsigned i = 0; i < pool.size; i++)
        open_mail(trace, 0, i);
}

static void recruit_helpers(struct trace *trace, const struct schedule *schedule)
{
    unsigned helpers = (unsigned)min_size(schedule->workers(), pool.size) - 1;
    if (helpers < pool.wanted)
        dismiss_helpers(trace);
    if (helpers == pool.wanted)
        return;
    if (!trace->rules.is_parallel) {
        trace->rules.is_parallel = true;
        pool.trace = trace;
    }
    store_ordered(&pool.wanted, helpers);
    event_signal(&pool.recruiting);
}

static bool helpers_are_done(void)
{
    return !anyone_has_mail() && !load_ordered(&pool.working);
}

/* Returns whether the helpers seem to have run dry too. */
static bool await_work(const struct trace *trace)
{
    uint64_t since = now_ns();
    fetch_add(&pool.seeking_work, 1);
    while (!helpers_are_done() && !could_work(trace, 0) && now_ns() - since < 200 * MICROSECOND)
        back_off(since);
    fetch_sub(&pool.seeking_work, 1);
    return !has_spilled_work(trace) && helpers_are_done();
}

bool workers_trace(struct trace *trace, const struct schedule *schedule, void (*feed)(void))
{
    for (size_t steps = 0;; steps++) {
        feed();
        bool seems_done = !work_one_step(trace, 0) && await_work(trace);
        bool yields = !seems_done && schedule->should_yield && schedule->should_yield();
        if (seems_done || yields || load_relaxed(&pool.short_steps) > MOST_SHORT_STEPS) {
            dismiss_helpers(trace);
            steps = 0;
        }
        if (yields)
            return false;
        if (seems_done && !has_private_work(&trace->stacks[0]) && !has_spilled_work(trace))
            return true;
        if (steps >= STEPS_ALONE)
            recruit_helpers(trace, schedule);
    }
}
