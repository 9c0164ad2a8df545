/* KGC_BLOCKING_SCOPE. */
#include "support/objects.h"

#include <setjmp.h>
#include <time.h>

#define RESTLESS "max_heap=32m, stress_collect, " HOSTILE

enum { SIZE = 200, SEED = 7 };

/* kgc does not stand in for this name, so only the scope keeps its signal away. */
int __nanosleep(const struct timespec *time, struct timespec *left);

static void sleep_through_cycles(void)
{
    for (uint64_t goal = stats_now().major_cycles + 3; stats_now().major_cycles < goal;)
        REQUIRE(__nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL) == 0);
}

/* A thread that is still blocked would never be interrupted. */
static void require_signals_again(void)
{
    double limit = seconds_now() + 60;
    while (__nanosleep(&(struct timespec){.tv_nsec = 50000000}, NULL) == 0)
        REQUIRE(seconds_now() < limit);
}

static NOINLINE void fill(void *volatile *place)
{
    *place = new_patterned(SIZE, SEED);
}

Test(blocking_scopes, the_code_inside_may_hide_the_frames_pointers_for_a_while)
{
    start_kgc(RESTLESS);
    void *volatile buffer = NULL;
    fill(&buffer);
    wipe_stack();
    {
        KGC_BLOCKING_SCOPE();
        volatile uintptr_t hidden = ~(uintptr_t)buffer;
        buffer = NULL;
        wipe_stack();
        sleep_through_cycles();
        buffer = undisguise(hidden);
    }
    collect_and_churn(1);
    cr_assert(has_pattern(buffer, SIZE, SEED));
}

static NOINLINE void *leave_by_return(void *result)
{
    KGC_BLOCKING_SCOPE();
    sleep_through_cycles();
    return result;
}

Test(blocking_scopes, break_goto_and_return_end_one)
{
    start_kgc(RESTLESS);
    void *buffer = new_patterned(SIZE, SEED);
    for (;;) {
        KGC_BLOCKING_SCOPE();
        sleep_through_cycles();
        break;
    }
    require_signals_again();
    {
        KGC_BLOCKING_SCOPE();
        goto outside;
    }
outside:
    require_signals_again();
    buffer = leave_by_return(buffer);
    require_signals_again();
    cr_assert(has_pattern(buffer, SIZE, SEED));
}

Test(blocking_scopes, the_outer_one_outlasts_an_inner_one)
{
    start_kgc(RESTLESS);
    kgc_poll();
    KGC_BLOCKING_SCOPE();
    leave_by_return(NULL);
    sleep_through_cycles();
}

static jmp_buf landing;

static NOINLINE void leave_by_jump(void)
{
    KGC_BLOCKING_SCOPE();
    longjmp(landing, 1);
}

Test(blocking_scopes, one_that_longjmp_has_left_ends_at_the_next_use_of_kgc)
{
    start_kgc(RESTLESS);
    void *volatile buffer = new_patterned(SIZE, SEED);
    if (!setjmp(landing))
        leave_by_jump();
    sleep_through_cycles();
    kgc_poll();
    require_signals_again();
    cr_assert(has_pattern(buffer, SIZE, SEED));
}

Test(blocking_scopes, one_does_not_start_kgc)
{
    {
        KGC_BLOCKING_SCOPE();
    }
    cr_assert_eq(kgc_init(NULL), 0);
}
