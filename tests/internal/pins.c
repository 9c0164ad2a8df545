/* Pins and handles against roots rounds, each race played out step by step. */
#include "internal/stage.h"

/* Globals are not scanned, so this is the plain memory in which a pinned object may be kept. */
static struct item *prize;

static void make_pinned_prize(void)
{
    REQUIRE(kgc_pin(prize = new_item(7)) == 0);
}

static void set_stage_with_pin(void)
{
    set_stage();
    act(A, make_pinned_prize);
}

static void require_prize(void)
{
    cr_assert(is_allocated(prize));
    cr_assert_eq(value_of(prize), 7);
}

static void take_prize_and_unpin(void)
{
    kgc_unpin(*hand = prize);
}

Test(pins, one_undone_after_the_roots_were_handed_in_lasts_the_cycle, .init = set_stage_with_pin)
{
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, take_prize_and_unpin);
    finish_collector();
    require_prize();
    act(A, drop_hand);
    collect_with(major_cycle);
    cr_assert_not(is_allocated(prize));
}

Test(pins, one_undone_after_the_flip_was_answered_still_pins, .init = set_stage_with_pin)
{
    collect_with(choose_everything);
    collect_up_to_roots(flip);
    act(A, answer_round);
    act(A, take_prize_and_unpin);
    finish_collector();
    collect_with(evacuate_all);
    require_prize();
}

static void pin_again(void)
{
    REQUIRE(kgc_pin(prize) == 0);
}

static void unpin_unasked(void)
{
    overlook_round();
    kgc_unpin(prize);
}

Test(pins, the_last_may_be_undone_by_a_thread_that_is_behind, .init = set_stage_with_pin)
{
    act(B, pin_again);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, take_prize_and_unpin);
    act(B, unpin_unasked);
    finish_collector();
    require_prize();
}

static kgc_handle *handle;

static void make_prize_in_handle(void)
{
    handle = kgc_handle_new(prize = new_item(7));
}

Test(handles, one_written_during_a_minor_is_read_by_the_next, .init = set_stage)
{
    collect_up_to_roots(minor_cycle);
    act(A, answer_round);
    act(A, make_prize_in_handle);
    finish_collector();
    cr_assert_not(is_old(prize));
    collect_with(minor_cycle);
    require_prize();
}

static void take_prize_and_free_handle(void)
{
    *hand = kgc_handle_get(handle);
    kgc_handle_free(handle);
}

Test(handles, one_freed_after_the_roots_were_handed_in_lasts_the_cycle, .init = set_stage)
{
    act(A, make_prize_in_handle);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, take_prize_and_free_handle);
    finish_collector();
    require_prize();
}
