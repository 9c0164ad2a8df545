#include "policy/throttle.h"

#include "heap/blocks.h"
#include "heap/span_lists.h"
#include "os/wait.h"

/* A sleep takes this long anyway, so smaller debts wait. */
#define SHORTEST_SLEEP (60 * MICROSECOND)
#define LONGEST_SLEEP_PER_BLOCK MILLISECOND
#define LONGEST_SLEEP (8 * MILLISECOND)
#define SHORTEST_HORIZON (200 * MICROSECOND)
enum { WHOLE = 1024 };

PER_HEAP static struct {
    size_t due_point;
    size_t exhaustion_point;
    struct {
        uint64_t began_at; /* 0 if it is not running */
        uint64_t time;
        uint64_t kept; /* out of WHOLE */
    } cycles[CYCLE_KINDS];

    uint64_t overdue_since OWN_CACHE_LINE; /* the collector may be waiting for a CPU */
    uint64_t paid_until;                   /* the time by which all allocation so far is allowed */
    size_t charged;                        /* the point in consumed_bytes that has been paid for */
    uint64_t biting_until;
} throttle = {.due_point = SIZE_MAX};

void throttle_set_limits(size_t due_point, size_t exhaustion_point)
{
    store_relaxed(&throttle.due_point, due_point);
    store_relaxed(&throttle.exhaustion_point, exhaustion_point);
    store_relaxed(&throttle.overdue_since, 0);
}

void throttle_cycle_begins(enum cycle_kind kind, uint64_t time, double kept)
{
    store_relaxed(&throttle.cycles[kind].time, time);
    store_relaxed(&throttle.cycles[kind].kept, (uint64_t)(kept * WHOLE));
    store_relaxed(&throttle.cycles[kind].began_at, now_ns());
}

void throttle_cycle_ended(enum cycle_kind kind)
{
    store_relaxed(&throttle.cycles[kind].began_at, 0);
    store_relaxed(&throttle.paid_until, 0);
}

static uint64_t time_left_in(enum cycle_kind kind, uint64_t now)
{
    uint64_t began_at = load_relaxed(&throttle.cycles[kind].began_at);
    if (!began_at)
        return 0;
    uint64_t elapsed = excess(now, began_at) * load_relaxed(&throttle.cycles[kind].kept) / WHOLE;
    return max_size(excess(load_relaxed(&throttle.cycles[kind].time), elapsed), elapsed / 2);
}

static uint64_t time_overdue(uint64_t now)
{
    uint64_t since = load_relaxed(&throttle.overdue_since);
    if (!since)
        store_relaxed(&throttle.overdue_since, now);
    return since ? excess(now, since) : 0;
}

static uint64_t charge(uint64_t now, uint64_t cost, uint64_t most)
{
    uint64_t paid_until = load_relaxed(&throttle.paid_until);
    uint64_t next = 0;
    do {
        /* Time spent oversleeping counts towards the next steps. */
        next = clamp_size(paid_until, now - SHORTEST_SLEEP, now + most) + cost;
    } while (!compare_and_swap(&throttle.paid_until, &paid_until, next));
    return min_size(excess(next, now), most);
}

uint64_t throttle_delay(size_t bytes, bool needs_blocks)
{
    size_t allocated = consumed_bytes();
    bool is_due = allocated >= load_relaxed(&throttle.due_point);
    if (!is_due && !load_relaxed(&throttle.cycles[MAJOR].began_at))
        return 0;
    /* A listed span gives less than its size, so this charges for what has really been used. */
    bytes = min_size(excess(allocated, exchange(&throttle.charged, allocated)), bytes);
    uint64_t now = now_ns();
    uint64_t horizon = max_size(time_left_in(MINOR, now), time_left_in(MAJOR, now));
    horizon = max_size(horizon, is_due ? time_overdue(now) / 2 : 0) + SHORTEST_HORIZON;
    size_t room = excess(usable_bytes(), used_bytes());
    if (!needs_blocks)
        room = max_size(room, excess(load_relaxed(&throttle.exhaustion_point), allocated));
    uint64_t cost =
        (uint64_t)((double)horizon * (double)bytes / (0.8 * (double)room + (double)bytes + 1));

    uint64_t most = min_size(divide_up(bytes, BLOCK) * LONGEST_SLEEP_PER_BLOCK, LONGEST_SLEEP);
    uint64_t delay = charge(now, min_size(cost, most), most);
    if (delay < SHORTEST_SLEEP)
        return 0;
    store_relaxed(&throttle.biting_until, now + 4 * delay);
    return delay;
}

bool throttle_is_biting(void)
{
    uint64_t until = load_relaxed(&throttle.biting_until);
    return until && now_ns() < until;
}
