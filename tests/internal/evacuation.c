/* The races that evacuation must win, each played out step by step. */
#include "internal/stage.h"
#include "memory/blocks.h"
#include "os/memory.h"

#include <signal.h>
#include <sys/mman.h>

static struct item *original;
static struct item *seen;

static void make_original(void)
{
    kgc_store(&roots[0], original = new_item(7));
}

static void look(void)
{
    seen = kgc_load(&roots[0]);
}

static void take_in_hand(void)
{
    *hand = kgc_load(&roots[0]);
}

static void set_stage_with_candidate(void)
{
    set_stage();
    act(A, make_original);
    collect_with(choose_everything);
}

static struct item *final_place(void)
{
    collect_with(evacuate_all);
    collect_with(verify_everything);
    act(C, look);
    cr_assert_eq(value_of(seen), 7);
    return seen;
}

Test(evacuation, moves_an_object_that_no_thread_holds, .init = set_stage_with_candidate)
{
    collect_with(flip);
    cr_assert_neq(final_place(), original);
    cr_assert_not(is_allocated(original));
}

Test(evacuation, keeps_an_object_that_a_stack_points_to, .init = set_stage_with_candidate)
{
    act(A, take_in_hand);
    collect_with(flip);
    cr_assert_eq(final_place(), original);
}

Test(evacuation, a_load_during_the_flip_pins, .init = set_stage_with_candidate)
{
    act(B, take_in_hand);
    collect_up_to_roots(flip);
    act(A, answer_round);
    act(A, look);
    cr_assert_eq(seen, original);
    act(B, drop_hand);
    finish_collector();
    cr_assert_eq(final_place(), original);
}

Test(evacuation, a_load_after_the_flip_copies_and_heals, .init = set_stage_with_candidate)
{
    collect_with(flip);
    uintptr_t stale = roots[0].word_;
    act(A, look);
    struct item *copy = seen;
    cr_assert_neq(copy, original);
    cr_assert_neq(roots[0].word_, stale);
    cr_assert_eq(((struct item *)roots[0].word_)->value, 7, "a coloured word is an address");
    cr_assert_eq(final_place(), copy);
}

/* As if the collector had not reached its paths yet. */
static void look_unasked(void)
{
    AWAIT(load_acquire(&kgc_self_.poll));
    store_relaxed(&kgc_self_.poll, 0);
    look();
}

Test(evacuation, a_thread_that_meets_the_new_colour_flips_first, .init = set_stage_with_candidate)
{
    collect_up_to_roots(flip);
    act(A, answer_round);
    act(A, look);
    uintptr_t healed = roots[0].word_;
    act(B, look_unasked);
    cr_assert_eq(seen, original);
    cr_assert_eq(roots[0].word_, healed);
    finish_collector();
}

static atomic_bool copier_is_held;
static atomic_bool copier_may_go;

static void protect_original(int protection)
{
    size_t page = os_page_size();
    REQUIRE(mprotect((void *)((uintptr_t)original / page * page), page, protection) == 0);
}

static void hold_copier(int number)
{
    (void)number;
    copier_is_held = true;
    while (!copier_may_go)
        sleep_ms(1);
}

static void reuse_original_block(void)
{
    allocate_in_place_of(original);
}

Test(evacuation, a_copier_may_resume_after_its_source_is_reused, .init = set_stage_with_candidate)
{
    collect_with(flip);
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = hold_copier}, NULL);
    protect_original(PROT_NONE);
    begin_act(A, look);
    AWAIT(copier_is_held);
    protect_original(PROT_READ | PROT_WRITE);
    act(COLLECTOR, evacuate_all);
    act(B, reuse_original_block);
    copier_may_go = true;
    await_act(A);
    struct item *seen_by_copier = seen;
    cr_assert_eq(value_of(seen_by_copier), 7);
    collect_with(verify_everything);
    act(C, look);
    cr_assert_eq(seen, seen_by_copier);
}

static void take_all_blocks(unsigned flags)
{
    while (blocks_take(MAIN_ARENA, 1, MAY_COMMIT | flags)) {
    }
}

Test(evacuation, uses_the_reserve_when_the_heap_is_full, .init = set_stage_with_candidate)
{
    take_all_blocks(0);
    collect_with(flip);
    cr_assert_neq(final_place(), original);
}

Test(evacuation, pins_when_the_reserve_runs_out, .init = set_stage_with_candidate)
{
    take_all_blocks(MAY_USE_RESERVE);
    collect_with(flip);
    cr_assert_eq(final_place(), original);
}
