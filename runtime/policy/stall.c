#include "policy/stall.h"

#include "memory/blocks.h"
#include "objects/span_lists.h"
#include "policy/background.h"
#include "policy/pacer.h"
#include "policy/settings.h"
#include "policy/suspension.h"
#include "threads/answer.h"
#include "threads/delays.h"

/* How many times a stalled thread takes what the next cycle frees before it asks for more. */
enum { ORDINARY_WAITS = 3 };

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
    return need->attempt(need);
}

static uintptr_t attempt_after_ordinary_cycles(struct need *need)
{
    uintptr_t found = 0;
    for (int i = 0; i < ORDINARY_WAITS && !found && !was_held_up; i++)
        found = attempt_after(need, DEMAND_ANY_CYCLE);
    return found;
}

static bool could_fit(const struct need *need)
{
    return pacer_live_bytes() + need->blocks * BLOCK <= usable_bytes();
}

/* evacuate=remap changes an address only when the allocation would otherwise fail. */
static bool copying_could_help(const struct need *need)
{
    return settings.evacuate == EVACUATE_REMAP && !was_held_up && could_fit(need);
}

static uintptr_t attempt_after_last_resort(struct need *need)
{
    uintptr_t found = attempt_after(need, DEMAND_LAST_RESORT);
    return !found && copying_could_help(need) ? attempt_after(need, DEMAND_COPYING) : found;
}

static uintptr_t attempt_in_turn(struct need *need, uint64_t last_resorts_on_arrival, bool hopeful)
{
    uintptr_t found = need->attempt(need);
    if (found || stall.last_futile > last_resorts_on_arrival)
        return found;
    /* A program that goes on after a failure should fail again promptly. */
    if (hopeful && !stall.last_futile && (found = attempt_after_ordinary_cycles(need)))
        return found;
    uint64_t last_resort = fetch_add(&stall.last_resorts, 1) + 1;
    found = attempt_after_last_resort(need);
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
        found = attempt_after_last_resort(need);
    if (found || !could_fit(need) || consumed_bytes() == before)
        return found;
    return attempt_behind_gate(need, false);
}

/* A program that is given the last few free bytes again and again only crawls. After a failure it
 * may have them once more, to deal with that. */
static bool should_give_up(struct need *need)
{
    uint64_t since = now_ns();
    call_parked(need->self, await_cycle, &(enum demand){DEMAND_LAST_RESORT});
    if (pacer_is_thrashing() && copying_could_help(need))
        call_parked(need->self, await_cycle, &(enum demand){DEMAND_COPYING});
    delay_record(KGC_DELAY_STALL, since);
    bool gives_up = pacer_is_thrashing();
    pacer_reset_thrashing();
    return gives_up;
}

/* With no cycle to come, the heap would only creep on to max_heap. */
static bool would_outgrow_goal_in_vain(const struct need *need)
{
    was_held_up = unlikely(cycles_are_held_up()) && !collector_is_disabled() &&
                  used_bytes() + need->blocks * BLOCK > pacer_goal();
    return was_held_up;
}

bool stall_would_be_futile(struct need *need)
{
    was_held_up = false;
    return need->blocks * BLOCK > usable_bytes() || would_outgrow_goal_in_vain(need) ||
           (unlikely(pacer_is_thrashing()) && should_give_up(need));
}

void stall_until_cycle_ends(struct need *need)
{
    uint64_t since = now_ns();
    call_parked(need->self, await_cycle, &(enum demand){DEMAND_ANY_CYCLE});
    delay_record(KGC_DELAY_STALL, since);
}

uintptr_t attempt_or_stall(struct need *need)
{
    bool gate_is_open = !load_relaxed(&stall.gate_holders);
    uintptr_t found = likely(gate_is_open) ? need->attempt(need) : 0;
    if (likely(found))
        return found;
    uint64_t since = now_ns();
    found = gate_is_open && need->blocks > BLOCKS_PER_CHUNK ? attempt_for_large_object(need)
                                                            : attempt_behind_gate(need, true);
    delay_record(KGC_DELAY_STALL, since);
    return found;
}

bool stall_was_held_up(void)
{
    return was_held_up;
}

void stall_after_fork(void)
{
    stall.gate_holders = 0;
    pthread_mutex_init(&stall.turn, NULL);
}
