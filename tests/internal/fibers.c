/* Fibers against roots rounds, each race played out step by step. */
#include "internal/stage.h"
#include "policy/settings.h"
#include "threads/handshake.h"
#include "threads/mutator.h"

#include <signal.h>
#include <ucontext.h>

#define STACK_SIZE (256 * KIB)

/* Globals are not scanned, so this keeps nothing alive. */
static struct item *prize;

static struct side {
    kgc_stack *stack;
    ucontext_t context;
} home, fiber;

static void *volatile *fiber_hand;
static void (*fiber_command)(void);
static void (*before_jumping_home)(void);

static void jump_to_fiber(void *unused)
{
    (void)unused;
    swapcontext(&home.context, &fiber.context);
}

static void jump_home(void *unused)
{
    (void)unused;
    if (before_jumping_home)
        before_jumping_home();
    swapcontext(&fiber.context, &home.context);
}

static void run_fiber(void)
{
    void *volatile held = NULL;
    fiber_hand = &held;
    for (;;) {
        if (fiber_command)
            fiber_command();
        fiber_command = NULL;
        wipe_stack();
        kgc_switch_stack(home.stack, jump_home, NULL);
    }
}

static void make_fiber_on(void *memory)
{
    REQUIRE(getcontext(&fiber.context) == 0);
    fiber.context.uc_stack = (stack_t){.ss_sp = memory, .ss_size = STACK_SIZE};
    makecontext(&fiber.context, run_fiber, 0);
    REQUIRE((fiber.stack = kgc_add_stack(memory, STACK_SIZE)));
    REQUIRE((home.stack = kgc_current_stack()));
}

static void make_fiber(void)
{
    static char memory[STACK_SIZE];
    make_fiber_on(memory);
}

/* The fiber runs on A, and has parked again when this returns. */
static void visit_fiber(void)
{
    kgc_switch_stack(fiber.stack, jump_to_fiber, NULL);
}

static void act_on_fiber(void (*command)(void))
{
    fiber_command = command;
    act(A, visit_fiber);
}

static void set_stage_with_fiber(void)
{
    SKIP_UNDER_TSAN("it does not follow swapcontext");
    set_stage();
    act(A, make_fiber);
}

static void make_prize(void)
{
    *fiber_hand = prize = new_item(7);
}

static void drop_prize(void)
{
    *fiber_hand = NULL;
}

static void require_prize(void)
{
    cr_assert(is_allocated(prize));
    cr_assert_eq(value_of(prize), 7);
}

Test(fibers, one_resumed_before_the_collector_reads_it_is_read_by_its_thread)
{
    set_stage_with_fiber();
    act_on_fiber(make_prize);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, visit_fiber);
    finish_collector();
    require_prize();
    act_on_fiber(drop_prize);
    collect_with(major_cycle);
    cr_assert_not(is_allocated(prize));
}

Test(fibers, one_resumed_during_the_flip_pins_what_it_holds)
{
    set_stage_with_fiber();
    act_on_fiber(make_prize);
    collect_with(choose_everything);
    collect_up_to_roots(flip);
    act(A, answer_round);
    act(A, visit_fiber);
    finish_collector();
    collect_with(evacuate_all);
    require_prize();
}

static void visit_fiber_unasked(void)
{
    overlook_round();
    visit_fiber();
}

Test(fibers, one_parked_by_a_thread_that_is_behind_is_read_by_the_collector)
{
    set_stage_with_fiber();
    act_on_fiber(make_prize);
    collect_up_to_roots(major_cycle);
    act(A, visit_fiber_unasked);
    finish_collector();
    require_prize();
}

Test(fibers, one_parked_during_a_minor_is_read_by_the_next)
{
    set_stage_with_fiber();
    collect_up_to_roots(minor_cycle);
    act(A, answer_round);
    act_on_fiber(make_prize);
    finish_collector();
    cr_assert_not(is_old(prize));
    collect_with(minor_cycle);
    require_prize();
}

static uint32_t later_round;

static void leap_to_later_round(void)
{
    struct request request = next_request();
    request.round = later_round;
    handshake(request);
}

/* The last major's third round, which asks for roots, has the number of the parking. */
Test(fibers, one_that_stays_parked_until_the_round_number_wraps_is_still_read)
{
    set_stage_with_fiber();
    act_on_fiber(make_prize);
    later_round = current_request().round - 3;
    for (int quarter = 0; quarter < 4; quarter++) {
        later_round += UINT32_C(1) << 30;
        collect_with(leap_to_later_round);
        collect_with(major_cycle);
        require_prize();
    }
}

static bool is_about_to_jump;

static void take_signal_for_next_round(void)
{
    store_release(&is_about_to_jump, true);
    AWAIT(load_acquire(&kgc_self_.poll));
    store_ordered(&own_mutator->signal_is_pending, true);
    REQUIRE(raise(settings.signal) == 0);
}

static NOINLINE void hold_prize_across_visit(void)
{
    void *volatile held = prize;
    visit_fiber();
    kgc_poll();
    kgc_keep_alive(held);
}

static void visit_fiber_within_own_stack(void)
{
    char memory[STACK_SIZE] = {0};
    make_fiber_on(memory);
    before_jumping_home = take_signal_for_next_round;
    hold_prize_across_visit();
    kgc_remove_stack(fiber.stack);
}

static void make_prize_in_root(void)
{
    kgc_store(&roots[0], prize = new_item(7));
}

/* The frames that hold the prize lie below the fiber's memory, and so below the signal's frame. */
Test(fibers, a_signal_does_not_take_one_within_the_threads_stack_for_that_stack)
{
    SKIP_UNDER_TSAN("it does not follow swapcontext");
    set_stage();
    act(B, make_prize_in_root);
    collect_with(choose_everything);
    begin_act(A, visit_fiber_within_own_stack);
    AWAIT(load_acquire(&is_about_to_jump));
    collect_up_to_roots(flip);
    await_act(A);
    finish_collector();
    collect_with(evacuate_all);
    require_prize();
}
