#include "policy/collector.h"

#include "marking/marking.h"
#include "memory/blocks.h"
#include "memory/chunks.h"
#include "memory/first_chunks.h"
#include "objects/span_lists.h"
#include "os/slices.h"
#include "os/stack.h"
#include "policy/cpu_sharing.h"
#include "policy/demands.h"
#include "policy/due.h"
#include "policy/external.h"
#include "policy/next_cycle.h"
#include "policy/pacer.h"
#include "policy/periodic.h"
#include "policy/rendezvous.h"
#include "policy/settings.h"
#include "policy/suspension.h"
#include "policy/throttle.h"
#include "threads/delays.h"
#include "threads/handshake.h"
#include "threads/unresponsive.h"

/* A process that has allocated less than this has no thread of kgc's. */
#define ALLOCATION_WITHOUT_THREADS (2 * CHUNK)
/* Nor has one whose markings are short, until its heap is this large. */
#define MOST_WITHOUT_THREADS (64 * MIB)

PER_HEAP static struct {
    size_t alarm OWN_CACHE_LINE; /* the allocation at which a thread wakes the collector */
    size_t use_alarm;            /* or the use */
    size_t total_alarm;          /* or the allocation with private garbage counted */
    struct event called;
    bool has_thread;
    bool was_put_off; /* a caller came for a cycle that could not run */

    bool is_stopped OWN_CACHE_LINE;
} collector = {.alarm = SIZE_MAX};

static void between_helpers_slices(void)
{
    share_cpu(any_is_demanded(), heap_is_full());
}

static void between_slices(void)
{
    throttle_note_work(own_cpu_ns());
    between_helpers_slices();
}

static void refuse_demands(void)
{
    throttle_set_budget((struct budget){.allowance = SIZE_MAX}, 0);
    for (enum demand demand = 0; demand < DEMANDS; demand++) {
        uint64_t number = demand_latest(demand);
        /* Or it could refuse one that was made after cycles were enabled again. */
        if (collector_is_disabled() || !collector_has_thread())
            demand_serve(demand, number);
    }
}

static bool cycle_is_due(void)
{
    return consumed_bytes() >= due_point() || used_bytes() >= due_use() ||
           allocated_bytes() >= private_garbage_point() || any_is_demanded() ||
           next_cycle_is_requested() || load_ordered(&collector.is_stopped) ||
           settings.stress_collect;
}

static void set_alarms(size_t idle_point)
{
    if (consumed_bytes() >= due_review_point())
        pacer_review();
    store_relaxed(&collector.use_alarm, due_use());
    store_relaxed(&collector.total_alarm, min_size(private_garbage_point(), idle_point));
    store_ordered(&collector.alarm, min_size(due_point(), due_review_point()));
    full_fence();
}

/* It also returns when the collector is to stop. */
static enum occasion await_work(void)
{
    uint64_t period_end = NEVER;
    size_t allocated_before = 0;
    for (;;) {
        uint32_t ticket = event_ticket(&collector.called);
        collector_pause_if_asked();
        if (collector_is_disabled() && !load_ordered(&collector.is_stopped)) {
            refuse_demands();
            event_wait(&collector.called, ticket, NEVER);
            continue;
        }
        size_t idle_point = period_end == NEVER ? idle_cycle_point() : SIZE_MAX;
        set_alarms(idle_point);
        uint64_t now = now_ns();
        size_t allocated = allocated_bytes();
        if (cycle_is_due())
            return major_is_overdue(now) ? MAJOR_IS_OVERDUE : CYCLE_IS_DUE;
        if (now >= period_end && is_next_to_nothing(allocated - allocated_before))
            return PROGRAM_IS_IDLE;
        if (now >= period_end && major_is_overdue(now))
            return MAJOR_IS_OVERDUE;
        if (now >= period_end || allocated >= idle_point) {
            period_end = time_after(now, idle_period());
            allocated_before = allocated;
        } else if (consumed_bytes() < due_review_point()) {
            event_wait(&collector.called, ticket, period_end);
        }
    }
}

static void run_collector(size_t unused)
{
    (void)unused;
    release_ring_join();
    slices_start(between_slices);
    workers_share_cpus(between_helpers_slices);
    periodic_note_major();
    first_chunks_commit();
    for (;;) {
        enum occasion occasion = await_work();
        /* The thread that called is about to sleep, and then no round has to wait for it. */
        if (cpus_are_shared() && throttle_is_exceeded())
            throttle_rest(SLICE_TIME / 4);
        slice_begin();
        store_relaxed(&collector.alarm, SIZE_MAX);
        if (load_ordered(&collector.is_stopped))
            break;
        next_cycle_run(occasion);
    }
    workers_stop();
}

/* A child gets the whole allowance, however near its parent was to a cycle. */
static void put_off_threads(void)
{
    size_t allowance = settings.stress_collect ? 0 : ALLOCATION_WITHOUT_THREADS;
    allowance = min_size(allowance, usable_bytes() / 4);
    store_relaxed(&collector.use_alarm, SIZE_MAX);
    store_relaxed(&collector.total_alarm, allocated_bytes() + allowance);
    store_ordered(&collector.alarm, consumed_bytes() + allowance);
}

void collector_init(void)
{
    if (settings.collect != COLLECT_NEVER)
        pacer_init();
    collector.has_thread = collector.was_put_off = false;
    put_off_threads();
}

/* Like collector_wake, but if it has no thread, the next one that needs a span does its work. */
static void look_again(void)
{
    /* For collector_needs_caller. A thread that has just started sets the alarm again on waking. */
    if (!collector_has_thread())
        store_ordered(&collector.alarm, SIZE_MAX);
    event_signal(&collector.called);
}

void collector_plan_again(void)
{
    if (settings.collect == COLLECT_NEVER)
        return;
    pacer_review();
    look_again();
}

/* The pager's thread is worth having for a large heap, even one that is quick to mark. Merging
 * needs the assists, which come with the threads. */
bool collector_needs_thread(void)
{
    if (!settings.short_pause || settings.collect == COLLECT_NEVER || settings.stress_collect ||
        settings.merge)
        return true;
    pacer_review();
    return !pacer_marks_in_pause() || committed_bytes() > MOST_WITHOUT_THREADS;
}

int collector_start(void)
{
    if (settings.collect == COLLECT_NEVER)
        return 0;
    cpus_apply_quota();
    /* The helpers come last, since it can do without them. */
    int error = os_start_thread("kgc-collect", &settings.placement, run_collector, 0);
    return error ? error : marking_init(settings.workers, &settings.placement);
}

void collector_note_thread(void)
{
    /* Release: pairs with collector_has_thread. */
    store_release(&collector.has_thread, true);
}

bool collector_has_thread(void)
{
    return load_acquire(&collector.has_thread);
}

bool collector_needs_caller(size_t coming)
{
    size_t alarm = load_relaxed(&collector.alarm);
    return !collector_has_thread() && (alarm == SIZE_MAX || consumed_bytes() + coming >= alarm);
}

/* A cycle cannot be left half way, so it is not begun unless every thread answers. */
static bool threads_answer(void)
{
    handshake_begin(next_request());
    if (finish_or_give_up(NEVER))
        return true;
    unresponsive_declare();
    return false;
}

/* A wait for a demand is recorded by whoever made it. */
static bool run_cycle_on_caller(void)
{
    uint64_t since = now_ns();
    bool was_demanded = any_is_demanded();
    if (!threads_answer())
        return false;
    next_cycle_run(CYCLE_IS_DUE);
    if (!was_demanded)
        delay_record(KGC_DELAY_PAUSE, since);
    os_wipe_deep_frames();
    return true;
}

bool collector_work_on_caller(void)
{
    if (settings.collect == COLLECT_NEVER || collector_is_disabled() || marking_init(1, NULL)) {
        refuse_demands();
        put_off_threads();
        store_ordered(&collector.was_put_off, true);
        return true;
    }
    set_alarms(SIZE_MAX);
    /* A thread that is waiting for its turn makes no more demands, so this ends. */
    for (bool is_due = cycle_is_due(); is_due; is_due = any_is_demanded()) {
        first_chunks_commit();
        store_relaxed(&collector.alarm, SIZE_MAX);
        if (!run_cycle_on_caller())
            return false;
    }
    set_alarms(SIZE_MAX);
    /* A callback that asks for a cycle in each must not keep the caller for ever. */
    if (next_cycle_is_requested())
        store_ordered(&collector.alarm, SIZE_MAX);
    return true;
}

void collector_note_allocation(void)
{
    size_t alarm = load_ordered(&collector.alarm);
    if (alarm != SIZE_MAX &&
        (consumed_bytes() >= alarm || used_bytes() >= load_relaxed(&collector.use_alarm) ||
         allocated_bytes() >= load_relaxed(&collector.total_alarm)) &&
        compare_and_swap(&collector.alarm, &alarm, SIZE_MAX))
        event_signal(&collector.called);
}

void collector_request(enum cycle_kind kind)
{
    if (next_cycle_request(kind))
        look_again();
}

/* Or a program that has cycles disabled most of the time could put them off for ever. */
void collector_note_enabling(void)
{
    if (load_ordered(&collector.was_put_off) && exchange(&collector.was_put_off, false))
        look_again();
    else
        collector_wake();
}

void collector_note_external(void)
{
    collector_note_allocation();
    if (external_needs_major())
        event_signal(&collector.called);
}

bool collector_must_rest(void)
{
    return collector_is_resting() || load_ordered(&collector.is_stopped);
}

void collector_wake(void)
{
    event_signal(&collector.called);
    rendezvous_wake();
}

void collector_stop(void)
{
    unresponsive_suspend_while(NULL);
    store_ordered(&collector.is_stopped, true);
    collector_wake();
}
