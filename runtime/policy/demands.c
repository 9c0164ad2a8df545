#include "policy/demands.h"

#include "policy/rendezvous.h"
#include "threads/unresponsive.h"

PER_HEAP static struct {
    uint64_t made[DEMANDS] OWN_CACHE_LINE;
    uint64_t served[DEMANDS];
    struct event cycle_ended;
} demands;

uint64_t demand_make(enum demand demand)
{
    return fetch_add(&demands.made[demand], 1) + 1;
}

bool demand_await(enum demand demand, uint64_t number)
{
    for (;;) {
        uint32_t ticket = event_ticket(&demands.cycle_ended);
        if (load_acquire(&demands.served[demand]) >= number)
            return true;
        rendezvous_offer();
        if (!wait_unless_held_up(&demands.cycle_ended, ticket))
            return false;
    }
}

void demands_wake_waiters(void)
{
    event_signal(&demands.cycle_ended);
}

uint64_t demand_latest(enum demand demand)
{
    return load_ordered(&demands.made[demand]);
}

bool demand_is_open(enum demand demand, uint64_t number)
{
    return number != load_relaxed(&demands.served[demand]);
}

bool is_demanded(enum demand demand)
{
    return demand_is_open(demand, demand_latest(demand));
}

bool heap_is_full(void)
{
    return is_demanded(DEMAND_ANY_CYCLE) || is_demanded(DEMAND_LAST_RESORT) ||
           is_demanded(DEMAND_COPYING);
}

bool any_is_demanded(void)
{
    return heap_is_full() || is_demanded(DEMAND_WHOLE_CYCLE) || is_demanded(DEMAND_SHRINKING) ||
           is_demanded(DEMAND_HEALING);
}

void demand_serve(enum demand demand, uint64_t number)
{
    if (!demand_is_open(demand, number))
        return;
    /* Release: pairs with demand_await, whose thread then finds what the cycle freed. */
    store_release(&demands.served[demand], number);
    event_signal(&demands.cycle_ended);
}

void demands_after_fork(void)
{
    for (enum demand demand = 0; demand < DEMANDS; demand++)
        demands.served[demand] = demands.made[demand];
}
