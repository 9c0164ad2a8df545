/* What reads of weak references can do to a marking: how many rounds they cause, and what they keep
 * alive. */
#include "internal/stage.h"
#include "threads/mutator.h"
#include "threads/request.h"
#include "weak/gate.h"

enum { TARGETS = 2 * MANY_WEAK_READS, WEAKS = 0, KEPT, TABLE };

/* Globals are not scanned, so these keep nothing alive. */
static struct item *targets[TARGETS];
static size_t next_target;
static void *last_read;
static struct mutator *reader;

static void make_targets(void)
{
    kgc_ref *weaks = kgc_new_refs(TARGETS);
    kgc_store(&roots[WEAKS], weaks);
    for (size_t i = 0; i < TARGETS; i++)
        kgc_store(&weaks[i], kgc_new_weak(targets[i] = new_item(i)));
    next_target = 0;
    reader = own_mutator;
}

static void set_stage_with_targets(void)
{
    set_stage();
    act(A, make_targets);
}

static void read_next(void)
{
    kgc_ref *weaks = kgc_load(&roots[WEAKS]);
    last_read = kgc_weak_get(kgc_load(&weaks[next_target++]));
}

static void read_many(void)
{
    for (size_t i = 0; i < MANY_WEAK_READS; i++)
        read_next();
}

static size_t survivors(void)
{
    size_t count = 0;
    for (size_t i = 0; i < TARGETS; i++)
        count += is_allocated(targets[i]);
    return count;
}

/* Lets the collector run until A, which is waiting for a verdict, has got it. */
static void finish_with_waiting_reader(void)
{
    AWAIT(status_of(reader).state == BLOCKED);
    finish_collector_without(A);
}

/* A takes one more white target after each answer, as long as it is given any. */
static void read_after_every_answer(void (*cycle)(void))
{
    collect_up_to_flush(cycle);
    for (size_t i = 0; i < WEAK_TRIES; i++) {
        act(A, answer_round);
        act(A, read_next);
        cr_assert_eq(last_read, targets[i]);
        end_round();
        await_round();
    }
    uint32_t round = current_request().round;
    act(A, answer_round);
    begin_act(A, read_next);
    finish_with_waiting_reader();
    cr_assert_null(last_read);
    /* One more try, the round after clearing, and the one that turns the barrier off. */
    cr_assert_leq(current_request().round - round, 3);
    cr_assert_eq(survivors(), WEAK_TRIES);
}

Test(weak, reads_give_a_major_a_fixed_number_of_rounds, .init = set_stage_with_targets)
{
    read_after_every_answer(major_cycle);
}

Test(weak, reads_give_a_minor_a_fixed_number_of_rounds, .init = set_stage_with_targets)
{
    read_after_every_answer(minor_cycle);
}

static void spend_quota(void)
{
    for (size_t i = 0; i < WEAK_QUOTA; i++)
        read_next();
}

static void link_first_to_last(void)
{
    kgc_store(&targets[0]->next, targets[WEAK_QUOTA]);
}

Test(weak, a_reader_that_waits_gets_a_target_behind_one_that_was_taken,
     .init = set_stage_with_targets)
{
    act(A, link_first_to_last);
    collect_up_to_flush(major_cycle);
    act(B, answer_round);
    act(B, spend_quota);
    begin_act(A, read_next);
    finish_with_waiting_reader();
    cr_assert_eq(last_read, targets[WEAK_QUOTA]);
    cr_assert_eq(survivors(), WEAK_QUOTA + 1);
}

static void scarce_major_cycle(void)
{
    weak_gate_set_scarce(true);
    major_cycle();
}

Test(weak, a_read_keeps_nothing_alive_while_memory_is_scarce, .init = set_stage_with_targets)
{
    collect_up_to_roots(scarce_major_cycle);
    begin_act(A, read_next);
    finish_with_waiting_reader();
    /* Its stack may show the one target that it was waiting for. */
    cr_assert_eq(last_read, is_allocated(targets[0]) ? targets[0] : NULL);
    cr_assert_leq(survivors(), 1);
}

/* After a marking with many reads, the next one lends. It is left with its roots round open. */
static void begin_lending(void (*cycle)(void))
{
    collect_up_to_roots(major_cycle);
    act(A, read_many);
    finish_collector();
    cr_assert_eq(survivors(), MANY_WEAK_READS);
    act(A, make_targets);
    collect_up_to_roots(cycle);
    act(A, answer_round);
}

static void hold_next(void)
{
    read_next();
    *hand = last_read;
}

static void store_next(void)
{
    read_next();
    kgc_store(&roots[KEPT], last_read);
}

static void require_only_the_first(size_t count)
{
    for (size_t i = 0; i < count; i++)
        cr_assert(is_allocated(targets[i]) && value_of(targets[i]) == i, "Target %zu", i);
    cr_assert_eq(survivors(), count);
}

static void keep_one_of_many(void (*cycle)(void))
{
    begin_lending(cycle);
    act(A, hold_next);
    act(A, read_many);
    finish_collector();
    require_only_the_first(1);
}

Test(weak, a_major_that_lends_keeps_only_what_is_held, .init = set_stage_with_targets)
{
    keep_one_of_many(major_cycle);
}

Test(weak, a_minor_that_lends_keeps_only_what_is_held, .init = set_stage_with_targets)
{
    keep_one_of_many(minor_cycle);
}

Test(weak, a_lent_target_can_be_stored_in_a_slot_that_was_scanned, .init = set_stage_with_targets)
{
    begin_lending(open_major_cycle);
    finish_collector();
    act(A, store_next);
    collect_with(close_major_cycle);
    require_only_the_first(1);
}

Test(weak, a_major_goes_on_lending_after_an_inner_minor, .init = set_stage_with_targets)
{
    begin_lending(open_major_cycle);
    finish_collector();
    collect_with(minor_cycle);
    act(A, store_next);
    act(A, hold_next);
    act(A, read_many);
    collect_with(close_major_cycle);
    require_only_the_first(2);
}

static void make_table(void)
{
    kgc_weak_table *table = kgc_new_weak_table();
    kgc_store(&roots[TABLE], table);
    REQUIRE(kgc_weak_table_set(table, *hand = targets[0], targets[1]) == 0);
}

static void look_up(void)
{
    last_read = kgc_weak_table_get(kgc_load(&roots[TABLE]), *hand);
}

Test(weak, a_table_is_searched_without_waiting, .init = set_stage_with_targets)
{
    act(A, make_table);
    collect_up_to_roots(scarce_major_cycle);
    act(A, look_up);
    cr_assert_eq(last_read, targets[1]);
    finish_collector();
    require_only_the_first(2);
}
