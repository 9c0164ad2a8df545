#include "policy/supply.h"

#include "heap/blocks.h"
#include "heap/span_lists.h"
#include "os/fork_gate.h"
#include "policy/background.h"
#include "policy/collector.h"
#include "policy/pacer.h"
#include "policy/pager.h"
#include "policy/privacy.h"
#include "policy/recess.h"
#include "policy/settings.h"
#include "policy/throttle.h"
#include "threads/answer.h"
#include "threads/delays.h"

/* How many times a stalled thread takes what the next cycle frees before it asks for more. */
enum { ORDINARY_WAITS = 3 };

/* With more threads than this, each takes runs from shared spans. The runs of a class double from
 * one cell to the longest, and after a few of those the thread owns spans, unless the threads
 * are many. */
enum { FEW_THREADS = 2, DOUBLINGS = 9, LONGEST_SHARED_RUNS = 6 };
#define LONGEST_SHARED_RUN (8 * KIB)

struct need {
    struct mutator *self;
    unsigned size_class;
    enum arena arena;
    size_t blocks;
    size_t shared_run; /* its length, or 0 for a span of its own */
};

/* Stalled threads take turns. While any of them holds the gate shut, other threads queue behind
 * them rather than take what is freed for them. So a failure after a cycle of last resort means
 * that the heap is full of live objects. */
PER_HEAP static struct {
    unsigned gate_holders OWN_CACHE_LINE;
    pthread_mutex_t turn;
    uint64_t last_resorts; /* how many have been demanded */
    uint64_t last_futile;  /* the latest, if no stalled thread has found memory since */
} stall = {.turn = PTHREAD_MUTEX_INITIALIZER};

/* The thread's latest need met a cycle that could not go on. */
static THREAD_LOCAL bool was_held_up;

/* Held only inside the fork gate. */
static pthread_mutex_t commit_turn = PTHREAD_MUTEX_INITIALIZER;

static void *sleep_parked(void *argument)
{
    const struct need *need = argument;
    uint64_t since = now_ns();
    throttle_sleep(need->blocks * BLOCK);
    delay_record(KGC_DELAY_PACING, since);
    return NULL;
}

static void *attend_parked(void *unused)
{
    background_attend();
    return unused;
}

static void keep_pace(struct need *need)
{
    collector_note_allocation();
    if (unlikely(collector_needs_caller(need->blocks * BLOCK)))
        call_parked(need->self, attend_parked, NULL);
    if (!settings.pacing || likely(!throttle_is_exceeded()) || !collector_has_thread())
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

static void *await_turn(void *unused)
{
    pthread_mutex_lock(&stall.turn);
    return unused;
}

static void *await_cycle(void *demand)
{
    was_held_up = !demand_cycle(*(enum demand *)demand);
    return NULL;
}

static uintptr_t attempt_after(struct need *need, enum demand demand)
{
    call_parked(need->self, await_cycle, &demand);
    return attempt(need);
}

static uintptr_t attempt_after_ordinary_cycles(struct need *need)
{
    uintptr_t found = 0;
    for (int i = 0; i < ORDINARY_WAITS && !found && !was_held_up; i++)
        found = attempt_after(need, DEMAND_ANY_CYCLE);
    return found;
}

static uintptr_t attempt_in_turn(struct need *need, uint64_t last_resorts_on_arrival, bool hopeful)
{
    uintptr_t found = attempt(need);
    if (found || stall.last_futile > last_resorts_on_arrival)
        return found;
    /* A program that goes on after a failure should fail again promptly. */
    if (hopeful && !stall.last_futile && (found = attempt_after_ordinary_cycles(need)))
        return found;
    uint64_t last_resort = fetch_add(&stall.last_resorts, 1) + 1;
    found = attempt_after(need, DEMAND_LAST_RESORT);
    if (!was_held_up)
        stall.last_futile = last_resort;
    return found;
}

static uintptr_t attempt_behind_gate(struct need *need, bool hopeful)
{
    uint64_t last_resorts = load_ordered(&stall.last_resorts);
    fetch_add(&stall.gate_holders, 1);
    call_parked(need->self, await_turn, NULL);
    uintptr_t found = attempt_in_turn(need, last_resorts, hopeful);
    if (found)
        stall.last_futile = 0;
    fetch_sub(&stall.gate_holders, 1);
    pthread_mutex_unlock(&stall.turn);
    return found;
}

/* That a large object does not fit is no reason to hold up small ones. It shuts the gate only if
 * it is their allocation that stands in its way. */
static uintptr_t attempt_for_large_object(struct need *need)
{
    uintptr_t found = attempt_after_ordinary_cycles(need);
    size_t before = consumed_bytes();
    if (!found)
        found = attempt_after(need, DEMAND_LAST_RESORT);
    bool could_fit = pacer_live_bytes() + need->blocks * BLOCK <= usable_bytes();
    if (found || !could_fit || consumed_bytes() == before)
        return found;
    return attempt_behind_gate(need, false);
}

/* A program that is given the last few free bytes again and again only crawls. After a failure it
 * may have them once more, to deal with that. */
static bool should_give_up(struct need *need)
{
    uint64_t since = now_ns();
    call_parked(need->self, await_cycle, &(enum demand){DEMAND_LAST_RESORT});
    delay_record(KGC_DELAY_STALL, since);
    bool gives_up = pacer_is_thrashing();
    pacer_forgive();
    return gives_up;
}

/* With no cycle to come, the heap would only creep on to max_heap. */
static bool would_outgrow_goal_in_vain(const struct need *need)
{
    was_held_up = unlikely(cycles_are_held_up()) && !collector_is_disabled() &&
                  used_bytes() + need->blocks * BLOCK > pacer_goal();
    return was_held_up;
}

static uintptr_t find_memory(struct need *need)
{
    was_held_up = false;
    if (need->blocks * BLOCK > usable_bytes() || would_outgrow_goal_in_vain(need) ||
        (unlikely(pacer_is_thrashing()) && should_give_up(need)))
        return 0;
    keep_pace(need);
    bool gate_is_open = !load_relaxed(&stall.gate_holders);
    uintptr_t found = likely(gate_is_open) ? attempt(need) : 0;
    if (likely(found))
        return found;
    uint64_t since = now_ns();
    found = gate_is_open && need->blocks > BLOCKS_PER_CHUNK ? attempt_for_large_object(need)
                                                            : attempt_behind_gate(need, true);
    delay_record(KGC_DELAY_STALL, since);
    return found;
}

static uintptr_t supply(struct need *need)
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

uintptr_t supply_cell(struct mutator *self, unsigned size_class)
{
    const struct size_class *class = &size_classes[size_class];
    size_t shared_run = choose_shared_run(self, size_class);
    if (size_class < MOVABLE_CLASSES)
        privacy_consider(self, shared_run ? shared_run : class->geometry.blocks * BLOCK);
    return supply(&(struct need){self, size_class, arena_of_space(class->breed.space),
                                 class->geometry.blocks, shared_run});
}

uintptr_t supply_span(struct mutator *self, struct breed breed, const struct geometry *geometry,
                      size_t count)
{
    uintptr_t start =
        supply(&(struct need){self, NO_CLASS, arena_of_space(breed.space), geometry->blocks, 0});
    return start ? supply_prepared_span(self, start, breed, geometry, count) : 0;
}

uintptr_t supply_prepared_span(struct mutator *self, uintptr_t start, struct breed breed,
                               const struct geometry *geometry, size_t count)
{
    struct span *span = span_create(start, geometry, NO_CLASS, breed);
    span->count = count;
    store_release(&span->fill, span_objects_end(span));
    spans_retire(self->allocator.epoch, span, geometry->cell);
    collector_note_allocation();
    return span_object(span, 0);
}

bool supply_was_held_up(void)
{
    return was_held_up;
}

void supply_after_fork(void)
{
    throttle_after_fork();
    stall.gate_holders = 0;
    pthread_mutex_init(&stall.turn, NULL);
}
