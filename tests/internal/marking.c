/* The races that on-the-fly marking must win, each played out step by step. */
#include "internal/stage.h"
#include "threads/answer.h"

/* Globals are not scanned, so these keep nothing alive. */
static struct item *prize;
static struct item *holder;

static void make_prize_in_hand(void)
{
    *hand = prize = new_item(7);
}

static void move_hand_to_root(void)
{
    kgc_store(&roots[0], *hand);
    *hand = NULL;
}

static void load_root_into_hand(void)
{
    *hand = kgc_load(&roots[0]);
}

static void clear_root(void)
{
    kgc_store(&roots[0], NULL);
}

static void put_prize_in_root(void)
{
    act(A, make_prize_in_hand);
    act(A, move_hand_to_root);
}

static void require_prize(void)
{
    cr_assert(is_allocated(prize));
    cr_assert_eq(value_of(prize), 7);
}

Test(marking, frees_an_object_that_no_actor_holds, .init = set_stage)
{
    act(A, make_prize_in_hand);
    collect_with(major_cycle);
    require_prize();
    act(A, drop_hand);
    collect_with(major_cycle);
    cr_assert_not(is_allocated(prize));
}

/* The end of a store that found its slot empty, and so has nothing to log. */
static void finish_stalled_store(void)
{
    kgc_write_ref_(&kgc_self_, &roots[0], NULL, false, true);
}

/* A store that began before the collector closed the thread's paths. */
static void finish_store_with_barrier_off(void)
{
    kgc_write_ref_(&kgc_self_, &roots[0], *hand, false, true);
    *hand = NULL;
}

Test(marking, outlasts_a_store_that_read_its_slot_before_all_barriers_were_on, .init = set_stage)
{
    act(B, make_prize_in_hand);
    begin_act(COLLECTOR, major_cycle);
    await_round();
    act(A, answer_round);
    act(B, finish_store_with_barrier_off);
    end_round();
    await_round();
    act(C, answer_round);
    act(C, load_root_into_hand);
    act(A, finish_stalled_store);
    finish_collector();
    require_prize();
}

static void make_holder_in_root(void)
{
    kgc_store(&roots[1], holder = new_item(1));
}

static void move_hand_to_holder_unasked(void)
{
    overlook_round();
    kgc_store(&holder->next, *hand);
    *hand = NULL;
}

Test(marking, sees_what_a_thread_stores_and_drops_before_handing_in_its_roots, .init = set_stage)
{
    act(B, make_prize_in_hand);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, make_holder_in_root);
    act(B, move_hand_to_holder_unasked);
    finish_collector();
    require_prize();
}

/* From here on only C's hand holds the prize, and C has handed in its roots. */
static void take_prize_after_roots(void)
{
    put_prize_in_root();
    collect_up_to_roots(major_cycle);
    act(C, answer_round);
    act(C, load_root_into_hand);
}

Test(marking, sees_a_reference_that_is_overwritten_before_it_is_traced, .init = set_stage)
{
    take_prize_after_roots();
    act(A, clear_root);
    finish_collector();
    require_prize();
}

static void exchange_root_for_null(void)
{
    REQUIRE(kgc_compare_exchange(&roots[0], prize, NULL));
}

Test(marking, sees_a_reference_that_is_exchanged_before_it_is_traced, .init = set_stage)
{
    take_prize_after_roots();
    act(A, answer_round);
    act(A, exchange_root_for_null);
    finish_collector();
    require_prize();
}

Test(marking, gets_the_log_of_a_thread_that_detaches, .init = set_stage)
{
    take_prize_after_roots();
    act(A, clear_root);
    act(A, kgc_thread_detach);
    finish_collector();
    require_prize();
}

Test(marking, a_thread_that_attaches_in_mid_round_has_its_barrier_on, .init = set_stage)
{
    act(B, kgc_thread_detach);
    take_prize_after_roots();
    act(B, clear_root);
    finish_collector();
    require_prize();
}

static void remove_all_roots(void)
{
    kgc_remove_roots(roots);
}

Test(marking, sees_a_root_that_is_removed_before_it_is_traced, .init = set_stage)
{
    take_prize_after_roots();
    act(A, remove_all_roots);
    finish_collector();
    require_prize();
}

static void move_hand_to_holder(void)
{
    kgc_store(&holder->next, *hand);
    *hand = NULL;
}

Test(marking, keeps_the_roots_of_a_thread_whose_record_is_reused_in_the_round, .init = set_stage)
{
    act(B, kgc_thread_detach);
    act(A, make_prize_in_hand);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, make_holder_in_root);
    act(A, move_hand_to_holder);
    act(A, kgc_thread_detach);
    act(B, clear_root);
    act(C, kgc_thread_detach);
    act(A, clear_root);
    finish_collector();
    require_prize();
}

Test(marking, leaves_a_span_that_was_filled_after_its_threads_roots, .init = set_stage)
{
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, make_prize_in_hand);
    act(A, kgc_thread_detach);
    finish_collector();
    require_prize();
    cr_assert_not(is_old(prize));
}

static void make_prize_beside_holder(void)
{
    make_prize_in_hand();
    make_holder_in_root();
}

static void allocate_garbage(void)
{
    new_item(0);
}

static void point_at_prize(void)
{
    *hand = prize;
}

Test(marking, a_dead_cell_that_its_owner_skipped_does_not_pass_for_young, .init = set_stage)
{
    act(A, make_prize_beside_holder);
    collect_with(minor_cycle);
    act(A, drop_hand);
    collect_with(open_major_cycle);
    act(B, allocate_garbage);
    collect_with(close_major_cycle);
    act(C, point_at_prize);
    collect_with(minor_cycle);
    cr_assert_not(is_allocated(prize));
}

static void use_up_segments(void)
{
    while (segment_new()) {
    }
}

Test(marking, frees_nothing_when_a_log_gets_no_memory, .init = set_stage)
{
    take_prize_after_roots();
    act(A, use_up_segments);
    act(A, clear_root);
    finish_collector();
    require_prize();
    act(C, drop_hand);
    collect_with(major_cycle);
    cr_assert_not(is_allocated(prize));
}
