#include "policy/suspension.h"

#include "os/fork_gate.h"
#include "os/wait.h"
#include "policy/collector.h"
#include "policy/settings.h"
#include "threads/unresponsive.h"

#include <pthread.h>

enum state { AT_WORK, ASKED_TO_PAUSE, PAUSED };

PER_HEAP static struct {
    pthread_mutex_t turn;
    pthread_mutex_t cycle; /* fork finds it free, since it has the turn and no cycle is running */
    enum state state;
    struct event changed;
    unsigned disablings;
} suspension = {.turn = PTHREAD_MUTEX_INITIALIZER, .cycle = PTHREAD_MUTEX_INITIALIZER};

static void set_state(enum state state)
{
    store_ordered(&suspension.state, state);
    event_signal(&suspension.changed);
}

/* Whichever comes first: the collector pauses, or the thread that asked withdraws. */
static bool settle_request(enum state state)
{
    enum state asked = ASKED_TO_PAUSE;
    return compare_and_swap(&suspension.state, &asked, state);
}

void collector_pause_if_asked(void)
{
    if (!settle_request(PAUSED))
        return;
    event_signal(&suspension.changed);
    for (;;) {
        uint32_t ticket = event_ticket(&suspension.changed);
        if (load_ordered(&suspension.state) != PAUSED)
            return;
        event_wait(&suspension.changed, ticket, NEVER);
    }
}

/* Its holder may be running a cycle in the collector's place, and wait for ever in that. */
static bool lock_turn(enum turn_use use)
{
    while (collector_has_thread() ? use == TO_PAUSE : !cycles_are_held_up()) {
        uint64_t time = wall_clock_ns() + (use == TO_PAUSE ? POLLING_PERIOD : 2 * MILLISECOND);
        struct timespec deadline = {(time_t)(time / SECOND), (long)(time % SECOND)};
        if (pthread_mutex_timedlock(&suspension.turn, &deadline) == 0)
            return true;
    }
    return false;
}

bool collector_take_turn(enum turn_use use)
{
    fork_hazard_begin();
    if (!lock_turn(use)) {
        fork_hazard_end();
        return false;
    }
    if (collector_has_thread() || unresponsive_withdraw())
        return true;
    collector_leave_turn();
    return false;
}

void collector_leave_turn(void)
{
    pthread_mutex_unlock(&suspension.turn);
    fork_hazard_end();
}

bool collector_pause(void)
{
    if (!collector_take_turn(TO_PAUSE))
        return false;
    if (settings.collect == COLLECT_NEVER || !collector_has_thread())
        return true;
    set_state(ASKED_TO_PAUSE);
    collector_wake();
    for (;;) {
        uint32_t ticket = event_ticket(&suspension.changed);
        if (load_ordered(&suspension.state) == PAUSED)
            return true;
        if (!wait_unless_held_up(&suspension.changed, ticket) && settle_request(AT_WORK)) {
            collector_leave_turn();
            return false;
        }
    }
}

void collector_resume(void)
{
    set_state(AT_WORK);
    collector_leave_turn();
}

bool collector_run_between_cycles(void (*task)(void *argument), void *argument)
{
    if (!collector_pause())
        return false;
    task(argument);
    collector_resume();
    return true;
}

void collector_try_between_cycles(void (*task)(void))
{
    if (pthread_mutex_trylock(&suspension.turn) != 0)
        return;
    if (pthread_mutex_trylock(&suspension.cycle) == 0) {
        task();
        pthread_mutex_unlock(&suspension.cycle);
    }
    pthread_mutex_unlock(&suspension.turn);
}

void collector_block_tasks(void)
{
    pthread_mutex_lock(&suspension.cycle);
}

void collector_allow_tasks(void)
{
    pthread_mutex_unlock(&suspension.cycle);
}

void collector_after_fork(void)
{
    suspension.state = AT_WORK;
    pthread_mutex_init(&suspension.turn, NULL);
}

/* This cannot fail. A cycle that is held up does nothing, so it is enough to keep it so. */
void collector_disable(void)
{
    bool is_paused = collector_pause();
    fetch_add(&suspension.disablings, 1);
    if (!is_paused)
        unresponsive_suspend_while(collector_is_disabled);
    while (!is_paused && !cycles_are_held_up())
        is_paused = collector_pause();
    if (is_paused)
        collector_resume();
}

bool collector_enable(void)
{
    bool was_disabled = fetch_sub(&suspension.disablings, 1);
    collector_note_enabling();
    return was_disabled;
}

bool collector_is_disabled(void)
{
    return load_ordered(&suspension.disablings);
}

bool collector_is_resting(void)
{
    return load_ordered(&suspension.state) != AT_WORK || collector_is_disabled();
}
