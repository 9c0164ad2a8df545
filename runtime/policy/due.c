#include "policy/due.h"

#include "memory/blocks.h"
#include "objects/span_lists.h"
#include "policy/budget.h"
#include "policy/room.h"

/* A plan leaves at least this, so that a program that stops allocating stops the cycles. */
#define SHORTEST_WAIT (2 * BLOCK)
#define SHORTEST_REVIEW (8 * MIB)

PER_HEAP static struct {
    struct plan next;
    size_t point;
    size_t review_point;
    size_t use;
    size_t end_point;
} due = {.end_point = SIZE_MAX};

/* Spans that are retired half empty take memory without counting as allocation. */
static void follow_sizer(const struct pacer_stats *stats, const struct progress *progress,
                         size_t allocated, size_t room)
{
    size_t latest = stats->requested.latest;
    store_relaxed(&due.end_point, latest ? progress->last_ended_at + latest : SIZE_MAX);
    if (!latest || progress->is_in_cycle)
        return;
    due.use = min_size(due.use, progress->used_after_last + room + max_size(room / 2, CHUNK));
    /* The program's rule gets the last word before a cycle. */
    if (due.point > allocated)
        due.review_point = min_size(due.review_point, due.point);
}

/* Between cycles it plans from the end of the last, so that looking again does not put one off. */
void due_plan(const struct pacer_stats *stats, const struct progress *progress)
{
    bool is_in_cycle = progress->is_in_cycle;
    size_t allocated = consumed_bytes();
    size_t from = is_in_cycle ? allocated : progress->last_ended_at;
    size_t hard_room = room_within(stats->usable);
    size_t least = is_in_cycle ? least_room(stats) : least_room_between_cycles(stats);
    size_t room = room_before(stats, allocated - from, min_size(least, hard_room));

    struct plan plan = {.after = SIZE_MAX};
    if (!is_in_cycle)
        plan = due.next = plan_next_cycle(stats, room);
    else if (progress->kind == MAJOR)
        plan = plan_inner_minor(stats, room);
    bool is_planned = plan.after != SIZE_MAX;
    due.point = is_planned ? from + max_size(plan.after, SHORTEST_WAIT) : SIZE_MAX;
    due.review_point = allocated + max_size(room / 8, SHORTEST_REVIEW);
    size_t spare = min_size(excess(stats->usable, used_bytes()) / 3 * 2,
                            excess(hard_room, excess(due.point, allocated)));
    due.use = is_in_cycle || spare < CHUNK ? SIZE_MAX : stats->usable - spare;
    follow_sizer(stats, progress, allocated, room);

    struct budget budget = {0};
    if (is_in_cycle)
        budget = budget_in_cycle(stats, progress->kind, progress->work, room, hard_room);
    if (is_planned)
        budget.allowance = max_size(budget.allowance, due.point + budget_advance_on(plan.lead));
    throttle_set_budget(budget, own_cpu_ns());
}

struct plan due_next(void)
{
    return due.next;
}

size_t due_point(void)
{
    return due.point;
}

size_t due_review_point(void)
{
    return due.review_point;
}

size_t due_use(void)
{
    return due.use;
}

size_t due_end_point(void)
{
    return load_relaxed(&due.end_point);
}
