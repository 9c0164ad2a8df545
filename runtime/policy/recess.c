#include "policy/recess.h"

#include "os/fork_gate.h"
#include "os/wait.h"
#include "policy/collector.h"
#include "policy/settings.h"

#include <pthread.h>

enum state { AT_WORK, ASKED_TO_PAUSE, PAUSED };

PER_HEAP static struct {
    pthread_mutex_t turn;
    enum state state;
    struct event changed;
    unsigned disablings;
} recess = {.turn = PTHREAD_MUTEX_INITIALIZER};

static void set_state(enum state state)
{
    store_ordered(&recess.state, state);
    event_signal(&recess.changed);
}

static void await_change_from(enum state state)
{
    for (;;) {
        uint32_t ticket = event_ticket(&recess.changed);
        if (load_ordered(&recess.state) != state)
            return;
        event_wait(&recess.changed, ticket, NEVER);
    }
}

void collector_pause_if_asked(void)
{
    if (load_ordered(&recess.state) != ASKED_TO_PAUSE)
        return;
    set_state(PAUSED);
    await_change_from(PAUSED);
}

void collector_take_turn(void)
{
    fork_hazard_begin();
    pthread_mutex_lock(&recess.turn);
}

void collector_leave_turn(void)
{
    pthread_mutex_unlock(&recess.turn);
    fork_hazard_end();
}

void collector_pause(void)
{
    collector_take_turn();
    if (settings.collect == COLLECT_NEVER || !collector_has_thread())
        return;
    set_state(ASKED_TO_PAUSE);
    collector_wake();
    await_change_from(ASKED_TO_PAUSE);
}

void collector_resume(void)
{
    set_state(AT_WORK);
    collector_leave_turn();
}

void collector_run_errand(void (*errand)(void *argument), void *argument)
{
    collector_pause();
    errand(argument);
    collector_resume();
}

void collector_after_fork(void)
{
    recess.state = AT_WORK;
    pthread_mutex_init(&recess.turn, NULL);
}

void collector_disable(void)
{
    collector_pause();
    fetch_add(&recess.disablings, 1);
    collector_resume();
}

bool collector_enable(void)
{
    bool was_disabled = fetch_sub(&recess.disablings, 1);
    collector_wake();
    return was_disabled;
}

bool collector_is_disabled(void)
{
    return load_ordered(&recess.disablings);
}

bool collector_is_resting(void)
{
    return load_ordered(&recess.state) != AT_WORK || collector_is_disabled();
}
