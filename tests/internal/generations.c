/* What minor cycles must remember, each case played out step by step. */
#include "internal/stage.h"

static struct item *elder;
static struct item *child;

static void make_elder(void)
{
    kgc_store(&roots[0], elder = new_item(1));
}

static void give_elder_a_child(void)
{
    struct item *parent = kgc_load(&roots[0]);
    kgc_store(&parent->next, child = new_item(2));
}

static void make_orphan(void)
{
    child = new_item(2);
}

static void require_child(void)
{
    cr_assert(is_allocated(child));
    cr_assert_eq(value_of(child), 2);
}

static void set_stage_with_elder(void)
{
    set_stage();
    act(A, make_elder);
    collect_with(minor_cycle);
    cr_assert(is_old(elder));
}

Test(minor, garbage_born_during_a_cycle_dies_in_the_next, .init = set_stage)
{
    collect_up_to_roots(minor_cycle);
    act(A, answer_round);
    act(A, make_orphan);
    finish_collector();
    require_child();
    collect_with(minor_cycle);
    cr_assert_not(is_allocated(child));
}

Test(minor, remembers_an_edge_to_an_object_born_during_it, .init = set_stage_with_elder)
{
    collect_up_to_roots(minor_cycle);
    act(A, answer_round);
    act(A, give_elder_a_child);
    finish_collector();
    cr_assert_not(is_old(child));
    collect_with(minor_cycle);
    require_child();
    cr_assert(is_old(child));
}

static void make_child_in_hand(void)
{
    *hand = child = new_item(2);
}

static void finish_store_with_barrier_off(void)
{
    kgc_write_ref_(&kgc_self_, &elder->next, *hand, false, true);
    *hand = NULL;
}

Test(minor, owns_an_edge_stored_before_the_threads_barrier_is_on, .init = set_stage_with_elder)
{
    act(B, make_child_in_hand);
    begin_act(COLLECTOR, minor_cycle);
    await_round();
    act(A, answer_round);
    act(B, finish_store_with_barrier_off);
    finish_collector();
    require_child();
}

Test(minor, inside_a_major_scans_the_objects_that_the_major_promoted, .init = set_stage)
{
    act(A, make_elder);
    collect_with(open_major_cycle);
    act(A, give_elder_a_child);
    collect_with(minor_cycle);
    require_child();
    collect_with(close_major_cycle);
    require_child();
}

Test(minor, inside_a_major_frees_young_garbage, .init = set_stage_with_elder)
{
    collect_with(open_major_cycle);
    act(A, make_orphan);
    collect_with(minor_cycle);
    cr_assert_not(is_allocated(child));
}

static void move_child_to_new_holder(void)
{
    struct item *holder = new_item(3);
    kgc_store(&roots[1], holder);
    kgc_store(&holder->next, kgc_load(&elder->next));
    kgc_store(&elder->next, NULL);
}

Test(minor, inside_a_major_passes_the_logs_on_to_it, .init = set_stage_with_elder)
{
    act(A, give_elder_a_child);
    collect_with(open_major_cycle);
    act(A, move_child_to_new_holder);
    collect_with(minor_cycle);
    collect_with(close_major_cycle);
    require_child();
}

static void look_at_elder(void)
{
    elder = kgc_load(&roots[0]);
}

/* A child that is born between the major marking and the flip, in a span that does not move. */
static void flip_with_young_child(void)
{
    collect_with(choose_everything);
    act(A, give_elder_a_child);
    collect_with(flip);
}

Test(minor, finds_the_card_of_an_object_that_the_collector_moved, .init = set_stage_with_elder)
{
    flip_with_young_child();
    collect_with(evacuate_all);
    collect_with(minor_cycle);
    require_child();
    struct item *before = elder;
    act(A, look_at_elder);
    cr_assert_neq(elder, before);
    cr_assert(is_old(elder));
}

Test(minor, inside_an_evacuation_scans_the_original_of_a_new_copy, .init = set_stage_with_elder)
{
    flip_with_young_child();
    collect_up_to_roots(minor_cycle);
    act(A, answer_round);
    struct item *before = elder;
    act(A, look_at_elder);
    cr_assert_neq(elder, before);
    finish_collector();
    require_child();
}

static void make_orphan_where_elder_was(void)
{
    child = allocate_in_place_of(elder);
}

Test(minor, does_not_take_a_stale_reference_for_the_new_object_there, .init = set_stage_with_elder)
{
    collect_with(choose_everything);
    collect_with(flip);
    collect_with(evacuate_all);
    act(A, make_orphan_where_elder_was);
    collect_with(minor_cycle);
    cr_assert_not(is_allocated(child));
}
