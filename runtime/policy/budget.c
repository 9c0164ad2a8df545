#include "policy/budget.h"

#include "objects/span_lists.h"
#include "policy/cpu_sharing.h"

/* On shared CPUs the program gets its third only after the first slice: threads that sleep let the
 * opening rounds go on without them, and a small cycle is over by then. */
size_t budget_advance_on(size_t room)
{
    return cpus_are_shared() ? 0 : room / 3;
}

/* A late cycle may pass its runway by an eighth of the headroom. */
struct budget budget_in_cycle(const struct pacer_stats *stats, enum cycle_kind kind, uint64_t done,
                              size_t room, size_t hard_room)
{
    room = min_size(runway(stats, kind, room), hard_room);
    size_t most = min_size(hard_room / 8 * 7, room + excess(heap_goal(stats), stats->live) / 8);
    uint64_t work = (uint64_t)stats->cycle_work[kind];
    return (struct budget){.allowance = consumed_bytes() + budget_advance_on(room),
                           .advance = room / 3 - budget_advance_on(room),
                           .room = room - room / 3,
                           .work = max_size(excess(work, done), work / 4),
                           .exhaustion = consumed_bytes() + most};
}
