/* The calls by which a thread joins, leaves, blocks and waits. */
#include "api/entry.h"
#include "policy/collector.h"
#include "policy/pager.h"

int kgc_thread_attach(void)
{
    int error = try_to_enter();
    leave();
    return error;
}

void kgc_thread_detach(void)
{
    mutator_detach();
}

void *kgc_call_blocking(void *(*function)(void *), void *argument)
{
    /* A thread that has not attached holds no pointers, and gets no signals. */
    if (!own_mutator)
        return function(argument);
    return leave_with((uintptr_t)call_parked(enter(), function, argument));
}

void kgc_poll_slow_(void)
{
    enter();
    leave();
}

static void *collect_parked(void *unused)
{
    collector_demand_and_wait(DEMAND_SHRINKING);
    pager_release_and_wait();
    return unused;
}

void kgc_collect(void)
{
    call_parked(enter(), collect_parked, NULL);
    leave();
}
