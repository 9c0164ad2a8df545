/* How much an ordinary major cycle merges. */
#include "merging/merging.h"

#include "internal/stage.h"
#include "marking/marking.h"
#include "memory/chunks.h"
#include "objects/sweep.h"
#include "support/kernel.h"
#include "support/population.h"

static struct population objects;
static float shares[SIZE_CLASSES];
static struct evacuation_order order = {COMPACT_SPARSE, false, shares, 4 * MIB, 0};

static void make_objects(void)
{
    objects = populate_sparsely_fixed(12 * MIB);
}

static void check_objects(void)
{
    REQUIRE(check_population(&objects) == 0);
}

static void set_stage_with_objects(void)
{
    SKIP_IF_SANITIZED();
    need_merging();
    set_stage();
    act(A, make_objects);
}

static unsigned one_worker(void)
{
    return 1;
}

static void choose_pages(void)
{
    open_major_cycle();
    marking_continue(MAJOR, &(struct schedule){.workers = one_worker});
    REQUIRE(marking_end(MAJOR));
    sweep_major();
    merging_choose(FIXED_ARENA, &order, true);
    choose_spans(&order);
}

static bool never(void)
{
    return false;
}

static void merge(void)
{
    REQUIRE(merging_continue(never));
}

static size_t merged_after_a_cycle(void)
{
    collect_with(choose_pages);
    act(COLLECTOR, merge);
    return merged_bytes();
}

static void take_the_room(void)
{
    REQUIRE(kgc_new_bytes(14 * MIB));
}

Test(ordinary_merging, stops_when_the_program_takes_the_room_and_goes_on_in_the_next_cycle)
{
    set_stage_with_objects();
    collect_with(choose_pages);
    act(A, take_the_room);
    act(COLLECTOR, merge);
    size_t at_first = merged_bytes();
    cr_assert(at_first >= MIB && at_first <= 6 * MIB, "%zu KiB", at_first / KIB);
    cr_assert_geq(merged_after_a_cycle(), 8 * MIB, "%zu KiB", merged_bytes() / KIB);
    act(A, check_objects);
}

Test(ordinary_merging, is_skipped_if_it_would_add_little_to_the_room)
{
    set_stage_with_objects();
    order.expected_bytes = 96 * MIB;
    cr_assert_eq(merged_after_a_cycle(), 0);
}

Test(ordinary_merging, leaves_the_cells_that_the_program_is_about_to_fill)
{
    set_stage_with_objects();
    for (size_t i = 0; i < objects.count; i++)
        shares[span_of((uintptr_t)undisguise(objects.addresses[i]))->size_class] +=
            1 / (float)objects.count;
    order.expected_bytes = 8 * MIB;
    cr_assert_eq(merged_after_a_cycle(), 0);
}

Test(ordinary_merging, makes_room_for_fixed_objects_of_another_size)
{
    set_stage_with_objects();
    size_t unused = SIZE_CLASSES - 1;
    while (size_classes[unused].traits.space != FIXED)
        unused--;
    shares[unused] = 1;
    order.expected_bytes = 16 * MIB;
    cr_assert_geq(merged_after_a_cycle(), 8 * MIB);
}
