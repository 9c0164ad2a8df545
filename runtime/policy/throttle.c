#include "policy/throttle.h"

#include "objects/span_lists.h"

#define LONGEST_SLEEP_PER_BLOCK MILLISECOND
/* A large object counts as this many blocks. */
enum { MOST_BLOCKS = 8 };
#define LONGEST_SLEEP (250 * MILLISECOND)

PER_HEAP static struct {
    size_t allowance OWN_CACHE_LINE;
    struct event raised OWN_CACHE_LINE;
    struct event exceeded;
    unsigned sleepers;
    uint64_t slept_at;
    struct budget budget OWN_CACHE_LINE;
    uint64_t began_at;
    uint64_t noted_at;
} throttle = {.allowance = SIZE_MAX};

void throttle_set_budget(struct budget budget, uint64_t now)
{
    throttle.budget = budget;
    throttle.began_at = throttle.noted_at = now;
    store_ordered(&throttle.allowance, budget.allowance);
    if (!throttle_is_exceeded())
        event_signal(&throttle.raised);
}

void throttle_note_work(uint64_t now)
{
    struct budget *budget = &throttle.budget;
    if (!budget->room || throttle.allowance == SIZE_MAX)
        return;
    double work = (double)excess(now, throttle.noted_at);
    uint64_t done = now - throttle.began_at;
    throttle.noted_at = now;
    /* One large object must not leave every thread in debt for the rest of the cycle. */
    size_t allowance = max_size(throttle.allowance, excess(consumed_bytes(), budget->room / 8));
    allowance += budget->advance;
    budget->advance = 0;
    /* A late cycle always seems to need more work, so the last room runs down and not out. */
    double work_left = (double)max_size(excess(budget->work, done), done / 2) + work + 1;
    size_t planned =
        (size_t)((double)budget->room * work / (double)(max_size(budget->work, done) + 1));
    size_t most = (size_t)((double)excess(budget->exhaustion, allowance) * work / work_left);
    store_ordered(&throttle.allowance, allowance + min_size(planned, most));
    /* One can use it up. If it does not, the next slice wakes another. */
    if (!throttle_is_exceeded())
        event_signal_one(&throttle.raised);
}

void throttle_rest(uint64_t duration)
{
    uint32_t ticket = event_ticket(&throttle.exceeded);
    if (!throttle_is_exceeded() || !load_ordered(&throttle.sleepers))
        event_wait(&throttle.exceeded, ticket, now_ns() + duration);
}

bool throttle_is_exceeded(void)
{
    return consumed_bytes() > load_ordered(&throttle.allowance);
}

uint64_t throttle_longest_sleep(size_t bytes, unsigned sleepers)
{
    return min_size(min_size(divide_up(bytes, BLOCK), MOST_BLOCKS) * sleepers *
                        LONGEST_SLEEP_PER_BLOCK,
                    LONGEST_SLEEP);
}

void throttle_sleep(size_t bytes)
{
    uint64_t deadline =
        now_ns() + throttle_longest_sleep(bytes, fetch_add(&throttle.sleepers, 1) + 1);
    event_signal(&throttle.exceeded);
    for (uint32_t ticket = event_ticket(&throttle.raised);
         throttle_is_exceeded() && now_ns() < deadline; ticket = event_ticket(&throttle.raised))
        event_wait(&throttle.raised, ticket, deadline);
    fetch_sub(&throttle.sleepers, 1);
    store_relaxed(&throttle.slept_at, now_ns());
}

bool throttle_is_limiting(void)
{
    return load_relaxed(&throttle.sleepers) ||
           now_ns() < load_relaxed(&throttle.slept_at) + 2 * MILLISECOND;
}

void throttle_after_fork(void)
{
    throttle.sleepers = 0;
}
