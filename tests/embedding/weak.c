/* Weak references. */
#include "scenario.h"

enum { TARGETS = 200, STRONG = TARGETS };

/* Small, fixed and large targets. Half of each kind are kept. */
static void *new_target(size_t index)
{
    size_t size = index % 49 == 0 ? 300 * KIB : 8 + index;
    void *target = made((index % 5 ? kgc_new_bytes : kgc_new_fixed_bytes)(size));
    fill_pattern(target, 8, index);
    set_root(STRONG + index, index % 2 ? target : NULL);
    return target;
}

static void make_targets(void)
{
    for (size_t i = 0; i < TARGETS; i++) {
        void *target = new_target(i);
        REQUIRE(watch(i, target) == watched(i));
        kgc_keep_alive(target);
    }
}

static void check_targets(void)
{
    for (size_t i = 0; i < TARGETS; i++) {
        REQUIRE(watched(i) == root(STRONG + i), "Target %zu", i);
        REQUIRE(i % 2 == 0 || has_pattern(watched(i), 8, i));
    }
}

SCENARIO(weak, references_follow_live_targets_and_lose_dead_ones)
{
    apart(make_targets);
    cycle();
    apart(check_targets);
    for (size_t i = 0; i < TARGETS; i++)
        set_root(STRONG + i, NULL);
    cycle_fully();
    for (size_t i = 0; i < TARGETS; i++)
        REQUIRE(has_died(i), "Target %zu", i);
}

static void set_young_targets(void)
{
    for (size_t i = 0; i < TARGETS; i++)
        kgc_weak_set(root(i), new_target(i));
}

SCENARIO(weak, references_that_are_old_or_cleared_can_be_set_to_young_targets)
{
    apart(make_targets);
    cycle();
    apart(set_young_targets);
    cycle();
    check_targets();
}

static void watch_values(void)
{
    watch(0, NULL);
    watch(1, kgc_from_integer(9));
    watch(2, new_item(2));
    kgc_weak_set(root(2), (void *)6);
    set_root(STRONG, watch(3, new_item(3)));
    kgc_weak_set(root(3), NULL);
}

SCENARIO(weak, references_hold_null_and_immediates_for_ever)
{
    apart(watch_values);
    cycle();
    REQUIRE(!watched(0) && watched(1) == kgc_from_integer(9));
    REQUIRE(watched(2) == (void *)6 && !watched(3));
}

static void watch_weak_references(void)
{
    set_root(STRONG, new_item(1));
    watch(0, made(kgc_new_weak(root(STRONG))));
    watch(1, NULL);
    kgc_weak_set(root(1), root(1));
}

SCENARIO(weak, references_are_objects_that_can_die_or_be_targets)
{
    apart(watch_weak_references);
    cycle();
    REQUIRE(has_died(0) && watched(1) == root(1));
}

static void make_one_target(void)
{
    set_root(STRONG, watch(0, new_list(10)));
}

SCENARIO(weak, reads_give_a_local_that_keeps_the_target)
{
    apart(make_one_target);
    struct item *list = watched(0);
    set_root(STRONG, NULL);
    cycle_fully();
    REQUIRE(watched(0) == list);
    check_list(list, 10);
}

static void watch_and_drop_the_old_target(void)
{
    watch(1, root(STRONG));
    set_root(STRONG, NULL);
}

Test(weak, references_to_an_old_target_wait_for_a_major_cycle)
{
    begin_test(HEAP "scribble");
    apart(make_one_target);
    run_cycle(KGC_CYCLE_MAJOR);
    apart(watch_and_drop_the_old_target);
    run_cycle(KGC_CYCLE_MINOR);
    REQUIRE(!has_died(0) && !has_died(1));
    run_cycle(KGC_CYCLE_MAJOR);
    REQUIRE(has_died(0) && has_died(1));
}
