/* Weak references against the end of marking, each race played out step by step. */
#include "weak/references.h"

#include "internal/stage.h"
#include "memory/bitmap.h"
#include "objects/weak_types.h"
#include "threads/segment.h"

/* Globals are not scanned, so these keep nothing alive. */
static struct item *prize;
static kgc_weak *weak;
static void *last_read;

static void make_weak_to_prize(void)
{
    kgc_store(&roots[0], weak = kgc_new_weak(prize = new_item(7)));
}

static void set_stage_with_weak(void)
{
    set_stage();
    act(A, make_weak_to_prize);
}

static void read_weak(void)
{
    *hand = last_read = kgc_weak_get(kgc_load(&roots[0]));
}

static void *read_by(enum actor actor)
{
    act(actor, read_weak);
    return last_read;
}

static void require_prize(void)
{
    cr_assert(is_allocated(prize));
    cr_assert_eq(value_of(prize), 7);
}

static void require_death(void)
{
    cr_assert_not(is_allocated(prize));
    cr_assert_null(read_by(C));
}

/* A's log stays with it, so only the gate can tell the collector. */
static void read_after_last_answer(void (*cycle)(void))
{
    collect_up_to_flush(cycle);
    act(A, answer_round);
    cr_assert_eq(read_by(A), prize);
    finish_collector();
    require_prize();
    cr_assert_eq(read_by(B), prize);
}

Test(weak, a_read_after_the_last_answer_keeps_a_major_going, .init = set_stage_with_weak)
{
    read_after_last_answer(major_cycle);
}

Test(weak, a_read_after_the_last_answer_keeps_a_minor_going, .init = set_stage_with_weak)
{
    read_after_last_answer(minor_cycle);
}

Test(weak, a_read_during_an_inner_minor_counts_for_the_major, .init = set_stage_with_weak)
{
    collect_with(open_major_cycle);
    collect_up_to_roots(minor_cycle);
    cr_assert_eq(read_by(A), prize);
    finish_collector();
    collect_with(close_major_cycle);
    require_prize();
}

/* The gate has closed, and the collector has decided to clear the reference. */
static void read_just_before_clearing(void (*cycle)(void))
{
    SKIP_STALLS_UNDER_TSAN();
    collect_up_to_flush(cycle);
    stall_next_write(weak);
    end_round();
    await_stall();
    cr_assert_neq(weak->target.word_, 0);
    cr_assert_null(read_by(A));
    end_stall();
    finish_collector();
    require_death();
}

Test(weak, reads_as_null_once_a_major_has_closed_the_gate, .init = set_stage_with_weak)
{
    read_just_before_clearing(major_cycle);
}

Test(weak, reads_as_null_once_a_minor_has_closed_the_gate, .init = set_stage_with_weak)
{
    read_just_before_clearing(minor_cycle);
}

Test(weak, is_cleared_although_a_reader_heals_it_meanwhile, .init = set_stage_with_weak)
{
    collect_with(flip);
    read_just_before_clearing(minor_cycle);
}

/* A has read the slot, and is about to look at the target's white bit. */
static void stall_reader(enum cycle_kind kind)
{
    act(A, answer_round);
    stall_next_read(bitmap_word(heap.white[kind], (uintptr_t)prize));
    begin_act(A, read_weak);
    await_stall();
}

static void read_across_clearing(void (*cycle)(void), enum cycle_kind kind)
{
    SKIP_STALLS_UNDER_TSAN();
    collect_up_to_flush(cycle);
    stall_reader(kind);
    end_round();
    await_round();
    cr_assert_null(read_by(B));
    end_stall();
    await_act(A);
    cr_assert_null(last_read);
    finish_collector();
}

Test(weak, a_major_outlasts_a_reader_that_has_the_old_word, .init = set_stage_with_weak)
{
    read_across_clearing(major_cycle, MAJOR);
    require_death();
}

Test(weak, a_minor_outlasts_a_reader_that_has_the_old_word, .init = set_stage_with_weak)
{
    read_across_clearing(minor_cycle, MINOR);
    require_death();
}

static void take_object(void *object, void *unused)
{
    (void)unused;
    *hand = object;
}

static void add_finalizer(void)
{
    REQUIRE(kgc_add_finalizer(prize, take_object, NULL));
}

static void run_finalizer(void)
{
    REQUIRE(kgc_run_finalizers(2) == 1);
}

Test(weak, a_reader_with_the_old_word_does_not_see_the_target_revived, .init = set_stage_with_weak)
{
    act(A, add_finalizer);
    read_across_clearing(major_cycle, MAJOR);
    act(A, run_finalizer);
    require_prize();
}

Test(finalizers, keep_an_object_that_leaves_the_queue_after_the_roots, .init = set_stage_with_weak)
{
    act(A, add_finalizer);
    collect_with(major_cycle);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, run_finalizer);
    finish_collector();
    require_prize();
}

static void lose_prize_from_log(void)
{
    while (segment_new()) {
    }
    *hand = kgc_exchange(&roots[1], NULL);
}

static void root_prize(void)
{
    kgc_store(&roots[1], prize);
}

Test(weak, reads_a_live_target_that_lost_work_has_left_white, .init = set_stage_with_weak)
{
    act(A, root_prize);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, lose_prize_from_log);
    end_round();
    end_round();
    await_round();
    cr_assert_eq(read_by(B), prize);
    finish_collector();
    require_prize();
}

static void make_empty_weak(void)
{
    kgc_store(&roots[0], weak = kgc_new_weak(NULL));
}

static void aim_weak_at_new_prize(void)
{
    kgc_weak_set(weak, prize = new_item(7));
}

static void copy_weak(void)
{
    REQUIRE(kgc_load(&roots[0]) != weak);
}

/* The minor cycle sees only the original, and clearing that would leave the copy dangling. */
Test(weak, on_a_card_keeps_its_target_while_it_is_being_evacuated, .init = set_stage)
{
    act(A, make_empty_weak);
    collect_with(choose_everything);
    act(A, aim_weak_at_new_prize);
    collect_with(flip);
    collect_up_to_roots(minor_cycle);
    act(A, answer_round);
    act(A, copy_weak);
    finish_collector();
    require_prize();
    cr_assert_eq(read_by(B), prize);
}

static kgc_ephemeron *ephemeron;

static void make_ephemeron(void)
{
    struct item *key = new_item(1);
    kgc_store(&roots[1], key);
    kgc_store(&roots[0], ephemeron = kgc_new_ephemeron(key, prize = new_item(7)));
}

/* No public call changes a key. Here that makes the ephemeron the major's only way to the value. */
static void take_value_and_give_young_key(void)
{
    *hand = kgc_ephemeron_value(ephemeron);
    write_weakly(&ephemeron->key, new_item(2), __func__);
}

Test(weak, an_inner_minor_hands_the_major_the_value_that_it_clears, .init = set_stage)
{
    act(A, make_ephemeron);
    collect_with(open_major_cycle);
    act(A, take_value_and_give_young_key);
    collect_with(minor_cycle);
    cr_assert_eq(ephemeron->value.word_, 0);
    collect_with(close_major_cycle);
    require_prize();
}
