/* The pacer's rules, and the throttle, with made-up measurements. */
#include "heap/blocks.h"
#include "heap/span_lists.h"
#include "os/wait.h"
#include "policy/rules.h"
#include "policy/throttle.h"
#include "support/support.h"

/* 100 MiB alive in a heap of 400, a gigabyte a second, and objects that die young. */
static struct outlook usual(void)
{
    return (struct outlook){.min_heap = 400 * MIB,
                            .soft_max_heap = 400 * MIB,
                            .usable = 400 * MIB,
                            .has_minors = true,
                            .is_concurrent = true,
                            .live = 100 * MIB,
                            .allocation_rate = 1,
                            .survival = 0.01,
                            .cycle_time = {[MINOR] = 1e6, [MAJOR] = 50e6},
                            .young_size = 16 * MIB};
}

Test(rules, objects_that_die_young_get_minor_cycles)
{
    struct outlook outlook = usual();
    struct plan plan = plan_next_cycle(&outlook, 300 * MIB);
    cr_assert_eq(plan.kind, MINOR);
    cr_assert_eq(plan.after, outlook.young_size);
    cr_assert_eq(plan_inner_minor(&outlook, 300 * MIB), outlook.young_size);
}

Test(rules, promotion_that_takes_the_room_brings_a_major_cycle)
{
    struct outlook outlook = usual();
    outlook.promoted = 250 * MIB;
    cr_assert_eq(plan_next_cycle(&outlook, 50 * MIB).kind, MAJOR);
}

Test(rules, a_major_cycle_starts_with_room_for_what_is_allocated_during_it)
{
    struct outlook outlook = usual();
    outlook.has_minors = false;
    for (int rate = 1; rate <= 4; rate *= 2) {
        outlook.allocation_rate = rate;
        size_t left = 300 * MIB - plan_next_cycle(&outlook, 300 * MIB).after;
        cr_assert_geq(left, (size_t)(rate * outlook.cycle_time[MAJOR]));
        cr_assert_lt(left, (size_t)(2 * rate * outlook.cycle_time[MAJOR]));
    }
}

Test(rules, free_blocks_are_kept_back_only_where_spans_stay_bound_to_their_sizes)
{
    struct outlook outlook = usual();
    outlook.holes = 120 * MIB;
    cr_assert_eq(most_use(&outlook), outlook.usable, "objects that move bind nothing");
    outlook.unmoving_share = 1;
    cr_assert_eq(most_use(&outlook), 280 * MIB);
    outlook.holes = MIB;
    outlook.freed_blocks = 250 * MIB;
    cr_assert_gt(most_use(&outlook), 395 * MIB);
}

Test(rules, futile_minor_cycles_give_way_to_major_ones_and_are_tried_again)
{
    struct outlook outlook = usual();
    cr_assert(minor_was_futile(&outlook, 64 * MIB, 60 * MIB, 30e6));
    cr_assert_not(minor_was_futile(&outlook, 64 * MIB, MIB, 1e6));
    outlook.futile_minors = 100;
    cr_assert_eq(plan_next_cycle(&outlook, 300 * MIB).kind, MAJOR);
    cr_assert_eq(plan_inner_minor(&outlook, 300 * MIB), SIZE_MAX);
    outlook.majors_since_minor = 16;
    cr_assert_eq(plan_next_cycle(&outlook, 300 * MIB).kind, MINOR);
}

Test(rules, the_young_generation_grows_with_survival_and_shrinks_when_cycles_are_cheap)
{
    struct outlook outlook = usual();
    cr_assert_lt(resize_young(&outlook, 0.01), outlook.young_size);
    outlook.survival = 0.6;
    cr_assert_gt(resize_young(&outlook, 0.01), outlook.young_size);
}

Test(rules, the_goal_follows_the_live_size_up_to_the_soft_limit_and_passes_it_only_for_live_data)
{
    struct outlook outlook = usual();
    outlook.min_heap = 0;
    outlook.usable = 4 * GIB;
    cr_assert_eq(heap_goal(&outlook), 300 * MIB);
    outlook.live = 200 * MIB;
    cr_assert_eq(heap_goal(&outlook), 400 * MIB);
    outlook.live = 800 * MIB;
    cr_assert_eq(heap_goal(&outlook), 1000 * MIB);
}

/* The longest delay while a thread, which never sleeps, takes 8 MiB. */
static uint64_t longest_delay(size_t room, uint64_t cycle_time)
{
    throttle_set_limits(0, consumed_bytes() + room);
    throttle_cycle_begins(MAJOR, cycle_time, 1);
    uint64_t longest = 0;
    for (size_t taken = 0; taken < 8 * MIB; taken += BLOCK) {
        spans_forfeit(BLOCK);
        longest = max_size(longest, throttle_delay(BLOCK, false));
    }
    throttle_cycle_ended(MAJOR);
    return longest;
}

Test(throttle, leaves_a_program_alone_when_the_room_will_last)
{
    cr_assert_eq(longest_delay((size_t)1 << 50, 100 * SECOND), 0);
}

Test(throttle, slows_one_that_would_run_out_in_steps_of_at_most_a_millisecond)
{
    cr_assert_eq(longest_delay(16 * MIB, 100 * SECOND), MILLISECOND);
}
