/* The pacer's rules, and the throttle, with made-up measurements. */
#include "memory/blocks.h"
#include "objects/span_lists.h"
#include "os/wait.h"
#include "policy/rules.h"
#include "policy/throttle.h"
#include "support/support.h"

/* 100 MiB alive in a heap of 400, a gigabyte a second, and objects that die young. */
static struct pacer_stats usual(void)
{
    return (struct pacer_stats){.min_heap = 400 * MIB,
                                .soft_max_heap = 400 * MIB,
                                .usable = 400 * MIB,
                                .has_minors = true,
                                .is_concurrent = true,
                                .live = 100 * MIB,
                                .headroom = 0.5,
                                .allocation_rate = 1,
                                .peak_rate = 1,
                                .cost = 50e6,
                                .survival = 0.01,
                                .cycle_work = {[MINOR] = 1e6, [MAJOR] = 50e6},
                                .minor_credit = 1e6};
}

Test(rules, objects_that_die_young_get_minor_cycles)
{
    struct pacer_stats stats = usual();
    struct plan plan = plan_next_cycle(&stats, 300 * MIB);
    cr_assert_eq(plan.kind, MINOR);
    cr_assert_eq(plan.after, young_size(&stats));
    cr_assert_eq(plan_inner_minor(&stats, 300 * MIB).after, young_size(&stats));
}

Test(rules, promotion_that_takes_the_room_brings_a_major_cycle)
{
    struct pacer_stats stats = usual();
    stats.promoted = 250 * MIB;
    cr_assert_eq(plan_next_cycle(&stats, 50 * MIB).kind, MAJOR);
}

Test(rules, a_major_cycle_starts_with_room_for_what_is_allocated_during_it)
{
    struct pacer_stats stats = usual();
    stats.has_minors = false;
    for (int rate = 1; rate <= 2; rate++) {
        stats.peak_rate = rate;
        size_t left = 300 * MIB - plan_next_cycle(&stats, 300 * MIB).after;
        cr_assert_geq(left, (size_t)(rate * stats.cycle_work[MAJOR]));
        cr_assert_lt(left, (size_t)(2 * rate * stats.cycle_work[MAJOR]));
    }
}

Test(rules, free_blocks_are_kept_back_only_where_spans_stay_bound_to_their_sizes)
{
    struct pacer_stats stats = usual();
    stats.holes = 120 * MIB;
    cr_assert_eq(most_use(&stats), stats.usable, "objects that move bind nothing");
    stats.unmoving_share = 1;
    cr_assert_eq(most_use(&stats), 280 * MIB);
    stats.holes = MIB;
    stats.freed_blocks = 250 * MIB;
    cr_assert_gt(most_use(&stats), 395 * MIB);
}

Test(rules, futile_minor_cycles_give_way_to_major_ones_and_are_tried_again)
{
    struct pacer_stats stats = usual();
    cr_assert_gt(credit_after_minor(&stats, 63 * MIB, 1e6), stats.minor_credit);
    stats.minor_credit = credit_after_minor(&stats, 4 * MIB, 30e6);
    unsigned majors = 0;
    for (; plan_next_cycle(&stats, 300 * MIB).kind == MAJOR && majors < 100; majors++) {
        cr_assert_eq(plan_inner_minor(&stats, 300 * MIB).after, SIZE_MAX);
        stats.minor_credit = credit_after_major(&stats, 50e6);
    }
    cr_assert(majors >= 8 && majors <= 10, "%u", majors);
}

Test(rules, one_futile_minor_cycle_does_not_undo_many_good_ones)
{
    struct pacer_stats stats = usual();
    for (int i = 0; i < 10; i++)
        stats.minor_credit = credit_after_minor(&stats, 63 * MIB, 1e6);
    stats.minor_credit = credit_after_minor(&stats, 0, 30e6);
    cr_assert_eq(plan_next_cycle(&stats, 300 * MIB).kind, MINOR);
}

Test(rules, the_young_generation_is_small_unless_minor_cycles_are_dear)
{
    struct pacer_stats stats = usual();
    stats.cycle_work[MINOR] = 1e5;
    cr_assert_eq(young_size(&stats), 8 * MIB);
    stats.cycle_work[MINOR] = 1e7;
    cr_assert_eq(young_size(&stats), 50000000);
}

static struct pacer_stats without_limits(void)
{
    struct pacer_stats stats = usual();
    stats.min_heap = 0;
    stats.soft_max_heap = stats.usable = 64 * GIB;
    return stats;
}

static size_t headroom_of(const struct pacer_stats *stats)
{
    return heap_goal(stats) - stats->live;
}

Test(rules, headroom_doubles_when_collecting_costs_four_times_as_much)
{
    struct pacer_stats stats = without_limits();
    stats.cost = 2e6;
    size_t before = headroom_of(&stats);
    stats.cost *= 2;
    stats.allocation_rate *= 2;
    cr_assert_eq(headroom_of(&stats) / 2, before);
}

Test(rules, headroom_stays_between_an_eighth_and_a_half_of_a_large_live_size)
{
    struct pacer_stats stats = without_limits();
    stats.live = 8 * GIB;
    stats.cost = 1e12;
    cr_assert_eq(headroom_of(&stats), 4 * GIB);
    stats.allocation_rate = 0;
    cr_assert_eq(headroom_of(&stats), GIB);
}

Test(rules, the_headroom_option_trades_memory_for_time_at_any_cost)
{
    struct pacer_stats stats = without_limits();
    for (uint64_t cost = 1; cost < 1000 * SECOND; cost *= 10) {
        stats.cost = (double)cost;
        stats.headroom = 0.5;
        size_t before = headroom_of(&stats);
        stats.headroom = 2;
        cr_assert_geq(headroom_of(&stats), 2 * before);
    }
}

Test(rules, the_goal_passes_the_soft_limit_only_for_live_data)
{
    struct pacer_stats stats = without_limits();
    stats.soft_max_heap = 400 * MIB;
    stats.cost = 1e9;
    stats.live = 300 * MIB;
    cr_assert_eq(heap_goal(&stats), 400 * MIB);
    stats.live = 800 * MIB;
    cr_assert_eq(heap_goal(&stats), 1000 * MIB);
}

/* How much a thread can allocate before it has to sleep. */
static size_t allocate_until_throttled(void)
{
    size_t taken = 0;
    for (; !throttle_is_exceeded(); taken += BLOCK)
        spans_count_waste(BLOCK);
    return taken;
}

Test(throttle, hands_out_the_room_as_the_collector_works)
{
    throttle_set_budget((struct budget){MIB - 1, 16 * MIB, 16 * MILLISECOND - 1, GIB, 0}, 0);
    cr_assert_eq(allocate_until_throttled(), MIB);
    throttle_note_work(4 * MILLISECOND);
    cr_assert_eq(allocate_until_throttled(), 4 * MIB);
}

Test(throttle, never_hands_out_the_last_of_the_heap_to_a_late_cycle)
{
    throttle_set_budget((struct budget){0, 16 * MIB, MILLISECOND, 20 * MIB, 0}, 0);
    size_t taken = 0;
    for (uint64_t now = 0; now < 3 * MILLISECOND; now += 200 * MICROSECOND) {
        throttle_note_work(now);
        taken += allocate_until_throttled();
    }
    cr_assert(taken > 16 * MIB && taken < 20 * MIB, "%zu", taken);
}

Test(throttle, lets_a_block_through_each_millisecond_however_many_threads_sleep)
{
    cr_assert_eq(throttle_longest_sleep(BLOCK, 1), MILLISECOND);
    cr_assert_eq(throttle_longest_sleep(BLOCK, 16), 16 * MILLISECOND);
    cr_assert_eq(throttle_longest_sleep(GIB, 1), 8 * MILLISECOND);
    cr_assert_eq(throttle_longest_sleep(BLOCK, 1000), 250 * MILLISECOND);
}
