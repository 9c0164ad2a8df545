/* The function of kgc_call_blocking moves its caller's pointers. */
#include "support/fibers.h"
#include "support/objects.h"

#include <kgc/plain.h>
#include <poll.h>
#include <setjmp.h>

#define RESTLESS "max_heap=32m, stress_collect, " HOSTILE

enum { SIZE = 200, SEED = 7, MAJOR_CYCLES = 3 };

struct job {
    void *volatile buffer;
    void (*meanwhile)(void); /* while the function has the only pointer */
    void (*then)(void);      /* once it has put that back */
};

static void await_major_cycles(void)
{
    uint64_t goal = stats_now().major_cycles + MAJOR_CYCLES;
    for (double limit = seconds_now() + 60; stats_now().major_cycles < goal;) {
        REQUIRE(poll(NULL, 0, 1) == 0, "%s", strerror(errno));
        REQUIRE(seconds_now() < limit, "No cycles ran");
    }
}

static void *borrow_buffer(void *argument)
{
    struct job *job = argument;
    void *volatile borrowed = job->buffer;
    job->buffer = NULL;
    job->meanwhile();
    REQUIRE(has_pattern(borrowed, SIZE, SEED));
    job->buffer = borrowed;
    if (job->then)
        job->then();
    return NULL;
}

static NOINLINE void give_buffer(struct job *job)
{
    job->buffer = new_patterned(SIZE, SEED);
}

static jmp_buf landing;

static NOINLINE void lend_buffer(void *(*function)(void *), void (*meanwhile)(void),
                                 void (*then)(void))
{
    struct job job = {.meanwhile = meanwhile, .then = then};
    give_buffer(&job);
    wipe_stack();
    if (!setjmp(landing))
        kgc_call_blocking(function, &job);
    collect_and_churn(1);
    REQUIRE(has_pattern(job.buffer, SIZE, SEED));
}

Test(blocking_moves, a_function_can_keep_the_only_pointer_in_its_own_frame)
{
    start_kgc(RESTLESS);
    lend_buffer(borrow_buffer, await_major_cycles, NULL);
}

static void *borrow_in_inner_call(void *job)
{
    return kgc_call_blocking(borrow_buffer, job);
}

static void *allocate_and_borrow_in_inner_call(void *job)
{
    give_buffer(job);
    wipe_stack();
    return borrow_in_inner_call(job);
}

Test(blocking_moves, so_can_the_function_of_a_nested_call)
{
    start_kgc(RESTLESS);
    lend_buffer(borrow_in_inner_call, await_major_cycles, NULL);
    lend_buffer(allocate_and_borrow_in_inner_call, await_major_cycles, NULL);
}

static void wait_and_use_kgc(void)
{
    await_major_cycles();
    collect_and_churn(2);
}

Test(blocking_moves, a_function_can_use_kgc_while_it_has_the_pointer)
{
    start_kgc(RESTLESS);
    lend_buffer(borrow_buffer, wait_and_use_kgc, NULL);
}

static void jump_out(void)
{
    longjmp(landing, 1);
}

Test(blocking_moves, a_function_can_put_the_pointer_back_and_leave_by_longjmp)
{
    start_kgc(RESTLESS);
    lend_buffer(borrow_buffer, await_major_cycles, jump_out);
}

static void lend_on_fiber(struct fiber *self)
{
    (void)self;
    lend_buffer(borrow_buffer, await_major_cycles, NULL);
}

Test(blocking_moves, the_caller_can_be_a_fiber)
{
    start_kgc(RESTLESS);
    struct fiber *fiber = new_fiber(lend_on_fiber, 0);
    resume_fiber(fiber);
    free_fiber(fiber);
}

Test(blocking_moves, the_pause_for_plain_objects_finds_the_pointer_too)
{
    start_kgc(RESTLESS);
    REQUIRE(kgc_new_plain(SIZE));
    lend_buffer(borrow_buffer, await_major_cycles, NULL);
}

static void *deliver_buffer(void *job)
{
    give_buffer(job);
    return NULL;
}

static void *collect_twice(void *unused)
{
    collect_and_churn(2);
    return unused;
}

static void *await_delivery(void *job)
{
    run_in_thread(deliver_buffer, job);
    run_in_thread(collect_twice, NULL);
    return NULL;
}

Test(blocking_moves, a_pointer_that_is_delivered_to_the_callers_local_counts)
{
    start_kgc(HOSTILE);
    lend_buffer(await_delivery, NULL, NULL);
}

static void *do_nothing(void *unused)
{
    (void)unused;
    return NULL;
}

static NOINLINE void block_with_large_object(void)
{
    kgc_call_blocking(do_nothing, kgc_new_bytes(8 * MIB));
}

Test(blocking_moves, the_callers_old_pointers_keep_nothing_after_the_call)
{
    start_kgc(NULL);
    block_with_large_object();
    wipe_stack();
    cr_assert_lt(live_after_collecting(), MIB);
}

struct buffers {
    long *volatile front;
    long *volatile back;
};

static void *swap_through_cycles(void *argument)
{
    struct buffers *buffers = argument;
    for (uint64_t goal = cycles_so_far() + 10; cycles_so_far() < goal;) {
        for (int i = 0; i < 10000; i++) {
            long *newest = buffers->back;
            REQUIRE(*newest == *buffers->front - 1);
            *newest += 2;
            buffers->back = buffers->front;
            buffers->front = newest;
        }
    }
    return NULL;
}

static NOINLINE void give_buffers(struct buffers *buffers)
{
    buffers->front = kgc_new_bytes(SIZE);
    buffers->back = kgc_new_bytes(SIZE);
    *buffers->front = 1;
}

Test(blocking_moves, a_function_can_swap_two_buffers_while_the_stack_is_scanned)
{
    start_kgc(RESTLESS);
    for (int i = 0; i < 20; i++) {
        struct buffers buffers;
        give_buffers(&buffers);
        wipe_stack();
        kgc_call_blocking(swap_through_cycles, &buffers);
    }
}
