#include "policy/slow_path.h"

#include "memory/blocks.h"
#include "objects/span_lists.h"
#include "os/fork_gate.h"
#include "policy/background.h"
#include "policy/collector.h"
#include "policy/due.h"
#include "policy/pacer.h"
#include "policy/pager.h"
#include "policy/privacy.h"
#include "policy/rendezvous.h"
#include "policy/settings.h"
#include "policy/stall.h"
#include "policy/suspension.h"
#include "policy/throttle.h"
#include "threads/answer.h"
#include "threads/delays.h"

/* With more threads than this, each takes runs from shared spans. The runs of a class double from
 * one cell to the longest, and after a few of those the thread owns spans, unless the threads
 * are many. */
enum { FEW_THREADS = 2, DOUBLINGS = 9, LONGEST_SHARED_RUNS = 6 };
#define LONGEST_SHARED_RUN (8 * KIB)

/* Held only inside the fork gate. */
static pthread_mutex_t commit_turn = PTHREAD_MUTEX_INITIALIZER;

static void *sleep_parked(void *argument)
{
    const struct need *need = argument;
    uint64_t since = now_ns();
    throttle_sleep(need->blocks * BLOCK);
    delay_record(KGC_DELAY_PACING, since);
    rendezvous_offer();
    return NULL;
}

static void *offer_parked(void *unused)
{
    rendezvous_offer();
    return unused;
}

static void meet_collector(struct need *need)
{
    if (rendezvous_is_asked_for())
        call_parked(need->self, offer_parked, NULL);
    else if (rendezvous_is_overdue() && !collector_is_disabled())
        stall_until_cycle_ends(need);
}

/* The throttle's sleeps are too short to hold back large objects, a few of which can double the
 * heap. Small ones get this far only if the collector has long been without a CPU. */
static bool would_overrun_sizer(const struct need *need)
{
    size_t overrun = excess(consumed_bytes(), due_end_point());
    if (likely(!overrun) || collector_is_disabled())
        return false;
    size_t headroom = excess(pacer_goal(), pacer_live_bytes());
    return overrun > headroom / 2 ||
           (need->size_class == NO_CLASS && need->blocks * BLOCK > headroom / 64);
}

/* Each step of keep_pace can bring the pause to this thread. */
static bool may_take_pause(const struct need *need)
{
    bool is_paced = settings.pacing && collector_has_thread() &&
                    (throttle_is_exceeded() || would_overrun_sizer(need));
    return (is_paced || collector_needs_caller(need->blocks * BLOCK) || rendezvous_is_asked_for() ||
            rendezvous_is_overdue()) &&
           rendezvous_suits_caller(need->blocks);
}

static void keep_pace(struct need *need)
{
    collector_note_allocation();
    if (rendezvous_is_required() && !may_take_pause(need))
        return;
    if (unlikely(collector_needs_caller(need->blocks * BLOCK)))
        call_parked(need->self, background_run_due_cycle, NULL);
    if (rendezvous_is_required())
        meet_collector(need);
    if (!settings.pacing || !collector_has_thread())
        return;
    if (unlikely(would_overrun_sizer(need)))
        stall_until_cycle_ends(need);
    if (likely(!throttle_is_exceeded()))
        return;
    store_relaxed(&need->self->is_paced, true);
    call_parked(need->self, sleep_parked, need);
    store_relaxed(&need->self->is_paced, false);
}

/* One chunk serves many such needs, so a burst of threads must not commit one each. */
static uintptr_t commit_in_turn(const struct need *need, unsigned flags)
{
    bool takes_turns = need->blocks <= BLOCKS_PER_CHUNK / 2;
    if (takes_turns)
        pthread_mutex_lock(&commit_turn);
    uintptr_t start = blocks_take(need->arena, need->blocks, flags | MAY_COMMIT);
    if (takes_turns)
        pthread_mutex_unlock(&commit_turn);
    return start;
}

/* Committing, and zeroing a large object, are too long to keep a round waiting. */
static void *take_blocks_parked(void *argument)
{
    const struct need *need = argument;
    unsigned flags = need->size_class == NO_CLASS ? ZEROED : 0;
    fork_gate_enter();
    uintptr_t start = flags ? blocks_take(need->arena, need->blocks, flags) : 0;
    if (!start) {
        uint64_t since = now_ns();
        pager_note_demand(need->arena);
        if ((start = commit_in_turn(need, flags)))
            delay_record(KGC_DELAY_COMMIT, since);
    }
    fork_gate_leave();
    return (void *)start;
}

/* Spans of objects that cannot move are seldom freed for other sizes. So when blocks are short,
 * such an object takes a free cell of up to twice its size. Its header says how much of that it is.
 */
static uintptr_t borrow_cell(const struct need *need)
{
    if (need->size_class < MOVABLE_CLASSES || need->size_class == NO_CLASS)
        return 0;
    struct allocator *allocator = &need->self->allocator;
    for (unsigned class = need->size_class;
         (class = next_larger_class(class)) != NO_CLASS &&
         size_classes[class].geometry.cell <= 2 * size_classes[need->size_class].geometry.cell;) {
        uintptr_t object = allocator_take(allocator, class);
        if (object ||
            (allocator_own_listed(allocator, class) && (object = allocator_take(allocator, class))))
            return object;
    }
    return 0;
}

static uintptr_t take_first_cell(const struct need *need, struct span *span)
{
    struct allocator *allocator = &need->self->allocator;
    if (need->shared_run)
        return allocator_share(allocator, span, need->shared_run);
    if (allocates_privately(need->self, need->size_class)) {
        nursery_add(allocator->nursery, span);
        nursery_refill(allocator->nursery, need->size_class);
        return nursery_take(allocator->nursery, need->size_class);
    }
    allocator_own(allocator, span);
    return allocator_take(allocator, need->size_class);
}

/* A cell, or for NO_CLASS the start of zeroed blocks. */
static uintptr_t attempt(struct need *need)
{
    uintptr_t shared = need->shared_run ? allocator_take_shared(&need->self->allocator,
                                                                need->size_class, need->shared_run)
                                        : 0;
    if (shared)
        return shared;
    bool has_class = need->size_class != NO_CLASS;
    struct span *listed = has_class ? spans_take_listed(need->size_class) : NULL;
    if (!listed && need->size_class < MOVABLE_CLASSES)
        listed = spans_take_listed_young(need->self->allocator.epoch, need->size_class);
    if (listed)
        return take_first_cell(need, listed);
    bool is_short = used_bytes() + need->blocks * BLOCK > pacer_most_use();
    uintptr_t borrowed = is_short ? borrow_cell(need) : 0;
    if (borrowed)
        return borrowed;
    uintptr_t start = has_class ? blocks_take(need->arena, need->blocks, 0) : 0;
    if (!start)
        start = (uintptr_t)call_parked(need->self, take_blocks_parked, need);
    if (!start)
        return borrow_cell(need);
    pager_note_demand(need->arena);
    return has_class ? take_first_cell(need, span_create_for_class(start, need->size_class))
                     : start;
}

static uintptr_t find_memory(struct need *need)
{
    if (stall_would_be_futile(need))
        return 0;
    keep_pace(need);
    return attempt_or_stall(need);
}

static uintptr_t allocate_slowly(struct need *need)
{
    forbid_on_foreign_stack(need->self, "allocating with kgc_new or its like");
    fork_hazard_begin();
    uintptr_t found = find_memory(need);
    fork_hazard_end();
    return found;
}

static size_t choose_shared_run(struct mutator *self, unsigned size_class)
{
    struct allocator *allocator = &self->allocator;
    bool is_busy = allocator->is_busy || allocator->was_busy;
    if (size_class >= MOVABLE_CLASSES || mutators_about() <= FEW_THREADS ||
        (is_busy && allocates_privately(self, size_class)))
        return 0;
    size_t runs = max_size(allocator->shared_runs[size_class], is_busy ? DOUBLINGS - 1 : 0);
    if (runs < DOUBLINGS + LONGEST_SHARED_RUNS)
        allocator->shared_runs[size_class] = (uint8_t)(runs + 1);
    else if (mutators_about() <= MANY_THREADS)
        return 0;
    allocator->is_busy |= runs >= DOUBLINGS;
    return LONGEST_SHARED_RUN >> excess(DOUBLINGS, runs);
}

uintptr_t slow_path_cell(struct mutator *self, unsigned size_class)
{
    const struct size_class *class = &size_classes[size_class];
    size_t shared_run = choose_shared_run(self, size_class);
    if (size_class < MOVABLE_CLASSES)
        privacy_consider(self, shared_run ? shared_run : class->geometry.blocks * BLOCK);
    return allocate_slowly(&(struct need){self, size_class, arena_of_space(class->traits.space),
                                          class->geometry.blocks, shared_run, attempt});
}

uintptr_t slow_path_span(struct mutator *self, struct cell_traits traits,
                         const struct geometry *geometry, size_t count)
{
    uintptr_t start = allocate_slowly(
        &(struct need){self, NO_CLASS, arena_of_space(traits.space), geometry->blocks, 0, attempt});
    return start ? slow_path_prepared_span(self, start, traits, geometry, count) : 0;
}

uintptr_t slow_path_prepared_span(struct mutator *self, uintptr_t start, struct cell_traits traits,
                                  const struct geometry *geometry, size_t count)
{
    struct span *span = span_create(start, geometry, NO_CLASS, traits);
    span->count = count;
    store_release(&span->fill, span_objects_end(span));
    spans_retire(self->allocator.epoch, span, geometry->cell);
    collector_note_allocation();
    return span_object(span, 0);
}
