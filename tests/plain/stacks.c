/* A pointer moves to a stack that has been read already, and stays there until the cycle ends. */
#include "stage.h"
#include "support/fibers.h"

enum step { STARTING, READY, TAKE, TAKEN, LET_GO };

static _Atomic enum step step;
static pthread_t keeper;
static void (*keep)(void);
static void (*await_step)(enum step wanted);

/* The collector finds such a thread silent, and leaves it dormant. */
static void await_silently(enum step wanted)
{
    AWAIT(step == wanted);
}

static void await_polling(enum step wanted)
{
    AWAIT((kgc_poll(), step == wanted));
}

static void *await_pointed_step(void *wanted)
{
    await_silently(*(enum step *)wanted);
    return NULL;
}

static void await_blocked(enum step wanted)
{
    kgc_call_blocking(await_pointed_step, &wanted);
}

static void *run_keeper(void *unused)
{
    REQUIRE(kgc_thread_attach() == 0);
    step = READY;
    await_step(TAKE);
    keep();
    return unused;
}

static void start_keeper(void)
{
    step = STARTING;
    keeper = start_thread(run_keeper, NULL);
    await_silently(READY);
}

static void cue_keeper(void)
{
    step = TAKE;
    await_silently(TAKEN);
}

static void end_keeper(void)
{
    step = LET_GO;
    join_thread(keeper);
}

static void hold_still(void)
{
    step = TAKEN;
    await_step(LET_GO);
}

static void keep_in_local(void)
{
    void *victim = take_victim();
    hold_still();
    check_victim(victim);
}

static void play(void (*how)(void), void (*await)(enum step wanted))
{
    start_plain("");
    keep = how;
    await_step = await;
    play_every_way(&(struct scene){start_keeper, NULL, cue_keeper, end_keeper});
}

TestBothWays(stacks, of_a_dormant_thread_are_read_again)
{
    play(keep_in_local, await_silently);
}

TestBothWays(stacks, of_a_polling_thread_are_read_again)
{
    play(keep_in_local, await_polling);
}

TestBothWays(stacks, of_a_blocked_thread_are_read_again)
{
    play(keep_in_local, await_blocked);
}

TestBothWays(stacks, of_a_thread_that_attached_in_the_cycle_are_read)
{
    start_plain("");
    keep = keep_in_local;
    await_step = await_silently;
    play_every_way(&(struct scene){NULL, start_keeper, cue_keeper, end_keeper});
}

static void take_and_yield(struct fiber *self)
{
    void *victim = take_victim();
    yield_fiber(self);
    check_victim(victim);
}

static void keep_in_fiber(void)
{
    struct fiber *fiber = new_fiber(take_and_yield, 0);
    resume_fiber(fiber);
    wipe_stack();
    hold_still();
    resume_fiber(fiber);
    free_fiber(fiber);
}

TestBothWays(stacks, of_a_fiber_that_ran_in_the_cycle_are_read)
{
    play(keep_in_fiber, await_blocked);
}

static NOINLINE void **wrap_victim(void)
{
    void **holder = new_plain(200);
    *holder = take_victim();
    return holder;
}

/* Its thread still owns the span when the pause begins. */
static void keep_in_new_object(void)
{
    void **holder = wrap_victim();
    wipe_stack();
    hold_still();
    check_victim(*holder);
}

TestBothWays(stacks, lead_to_what_a_dormant_thread_has_just_allocated)
{
    play(keep_in_new_object, await_silently);
}

TestBothWays(stacks, lead_to_what_a_blocked_thread_has_just_allocated)
{
    play(keep_in_new_object, await_blocked);
}
