/* The calls by which a thread joins, leaves, blocks and waits. */
#include "api/threads.h"

#include "api/entry.h"
#include "os/callout.h"
#include "os/fork_gate.h"
#include "os/report.h"
#include "policy/background.h"
#include "policy/pager.h"

#include <errno.h>

int kgc_thread_attach(void)
{
    return attach_for(__func__);
}

void kgc_thread_detach(void)
{
    forbid_in_callout(__func__);
    if (own_mutator && own_mutator->fiber != own_mutator->own_fiber)
        fatal("kgc_thread_detach was called on a fiber. Switch back to the thread's own stack "
              "first.");
    mutator_detach();
}

/* A thread that has not attached holds no pointers, and gets no signals. One that is blocked
 * already must stay so afterwards, and has gained no pointer since. A signal handler that
 * interrupted kgc cannot enter it. */
static bool should_park(void)
{
    return own_mutator && !load_relaxed(&kgc_self_.busy) && status_of(own_mutator).state != BLOCKED;
}

void *kgc_call_blocking(void *(*function)(void *), void *argument)
{
    /* On a foreign stack there are no roots to save, so the thread has to answer signals. */
    if (!should_park() || is_on_foreign_stack(own_mutator))
        return function(argument);
    return leave_with((uintptr_t)call_parked_with_saved_roots(enter(__func__), function, argument));
}

bool is_inside_kgc(void)
{
    return current_callout || load_relaxed(&kgc_self_.busy) || is_in_fork_hazard();
}

void *wait_parked(void *(*function)(void *), void *argument)
{
    if (!should_park())
        return function(argument);
    if (is_on_foreign_stack(own_mutator)) {
        hold_off_signals();
        return leave_with((uintptr_t)wait_on_foreign_stack(own_mutator, function, argument));
    }
    return leave_with((uintptr_t)call_parked(enter("kgc_call_blocking"), function, argument));
}

void kgc_poll_slow_(void)
{
    if (current_callout || (own_mutator && is_on_foreign_stack(own_mutator)))
        return;
    enter("kgc_poll");
    leave();
}

static void *collect_parked(void *unused)
{
    if (demand_cycle(DEMAND_SHRINKING))
        pager_release_and_wait();
    else
        fail_for_unresponsive_thread(EDEADLK, "cannot collect");
    return unused;
}

static void *run_cycle_parked(void *unused)
{
    if (!demand_cycle(DEMAND_WHOLE_CYCLE))
        fail_for_unresponsive_thread(EDEADLK, "cannot collect");
    return unused;
}

static void await_cycle(const char *call, void *(*wait)(void *unused))
{
    if (own_mutator && !current_callout && is_on_foreign_stack(own_mutator)) {
        wait_parked(wait, NULL);
        return;
    }
    call_parked(enter(call), wait, NULL);
    leave();
}

void kgc_collect(void)
{
    await_cycle(__func__, collect_parked);
}

void kgc_run_cycle(void)
{
    await_cycle(__func__, run_cycle_parked);
}
