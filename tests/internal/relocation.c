/* The races of page relocation, each played out step by step. */
#include "evacuation/relocation.h"

#include "assists/guard.h"
#include "evacuation/evacuation.h"
#include "evacuation/guard_cost.h"
#include "internal/stage.h"

enum { SIZE = 600000 };

static char *original;
static char *seen;

static void make_original(void)
{
    kgc_store(&roots[0], original = new_patterned(SIZE, 1));
}

static void look(void)
{
    seen = kgc_load(&roots[0]);
}

static void plan(void)
{
    relocation_prepare(RELOCATE_SPANS, true);
}

static void plan_without_guards(void)
{
    relocation_prepare(RELOCATE_NONE, true);
}

static void relocate(void)
{
    relocation_run(false);
    evacuate_all();
}

static void set_stage_with_candidate(void)
{
    set_stage();
    act(A, make_original);
    collect_with(choose_everything);
}

static atomic_bool has_read;

static void read_it_all(void)
{
    REQUIRE(has_pattern(seen, SIZE, 1));
    has_read = true;
}

Test(relocation, gives_the_new_address_at_once_and_holds_a_reader_until_the_page_is_filled,
     .init = set_stage_with_candidate)
{
    if (guard_reach() != GUARDS_EVERYTHING)
        cr_skip_test("userfaultfd does not serve the kernel's faults here");
    act(COLLECTOR, plan);
    collect_with(flip);
    act(A, look);
    cr_assert_neq(seen, original);
    begin_act(A, read_it_all);
    sleep_ms(20);
    cr_assert_not(has_read);
    collect_with(relocate);
    await_act(A);
    collect_with(verify_everything);
}

Test(relocation, pins_what_a_thread_meets_first_if_there_are_no_guards,
     .init = set_stage_with_candidate)
{
    act(COLLECTOR, plan_without_guards);
    collect_with(flip);
    act(A, look);
    cr_assert_eq(seen, original);
    collect_with(relocate);
    act(A, read_it_all);
    collect_with(verify_everything);
}

static void grow(void)
{
    REQUIRE(kgc_resize(kgc_load(&roots[0]), SIZE + 1) == original);
}

Test(relocation, keeps_growth_in_place_that_came_after_the_plan, .init = set_stage_with_candidate)
{
    act(COLLECTOR, plan);
    act(A, grow);
    collect_with(flip);
    collect_with(relocate);
    act(A, look);
    cr_assert_neq(seen, original);
    cr_assert_eq(kgc_size_of(seen), SIZE + 1);
}

/* No host copies a terabyte faster than it serves a fault, or takes a day over it. */
static void meet_a_long_wait(void)
{
    guard_cost_measure();
    REQUIRE(guard_beats_copy(1024 * GIB));
    guard_cost_note_wait(UINT64_C(86400) * 1000000000);
    REQUIRE(!guard_beats_copy(1024 * GIB));
}

Test(relocation, prefers_a_real_wait_to_the_estimate_of_one, .init = set_stage)
{
    if (guard_reach() == GUARDS_NOTHING)
        cr_skip_test("userfaultfd has no minor faults here");
    act(COLLECTOR, meet_a_long_wait);
}
