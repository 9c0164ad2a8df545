/* Coroutine frames and exceptions against roots rounds, each race played out step by step. The
 * tests do what a C++ compiler would. */
#include "threads/frames.h"

#include "internal/stage.h"

struct coroutine {
    void (*resume)(void *);
    void (*destroy)(void *);
    struct coroutine *caller;
    void *volatile local;
};

/* Globals are not scanned, so these keep nothing alive and lead to no frame. */
static struct item *prize;
static struct coroutine *outer, *inner;
static void **exception;
static void (*body)(void);

static void run_body(void *unused)
{
    (void)unused;
    body();
}

static struct coroutine *new_coroutine(struct coroutine *caller)
{
    struct coroutine *made = kgc_coroutine_new_(sizeof *made);
    *made = (struct coroutine){run_body, run_body, caller, NULL};
    kgc_coroutine_begin_(&made->caller);
    return made;
}

static void make_coroutines(void)
{
    outer = new_coroutine(NULL);
    inner = new_coroutine(outer);
    outer->local = prize = new_item(7);
}

static void take_prize(void)
{
    *hand = outer->local;
    outer->local = NULL;
}

static void resume_outer(void)
{
    outer->resume(outer);
}

static void resume_inner(void)
{
    inner->resume(inner);
}

static void destroy_outer(void)
{
    outer->destroy(outer);
}

static void read_and_free_outer(void)
{
    *hand = outer->local;
    kgc_coroutine_delete_(outer);
}

static void hold_outer(void)
{
    *hand = outer;
}

static void hold_inner(void)
{
    *hand = inner;
}

static void require_prize(void)
{
    cr_assert(is_allocated(prize));
    cr_assert_eq(value_of(prize), 7);
}

/* A answers the roots round, and takes the prize before the collector has read the frames. */
static void take_after_answering(void (*make)(void), void (*before)(void), void (*after)(void))
{
    set_stage();
    body = take_prize;
    act(B, make);
    if (before)
        act(A, before);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, after);
    finish_collector();
    require_prize();
    act(A, drop_hand);
    collect_with(major_cycle);
    cr_assert_not(is_allocated(prize));
}

Test(frames, one_resumed_before_the_collector_reads_it_is_read_by_its_thread)
{
    take_after_answering(make_coroutines, NULL, resume_outer);
}

Test(frames, so_is_the_caller_of_one_that_is_resumed)
{
    take_after_answering(make_coroutines, NULL, resume_inner);
}

Test(frames, so_is_one_that_is_destroyed)
{
    take_after_answering(make_coroutines, NULL, destroy_outer);
}

Test(frames, so_is_one_that_is_freed)
{
    take_after_answering(make_coroutines, NULL, read_and_free_outer);
}

Test(frames, a_running_one_is_part_of_its_threads_answer)
{
    take_after_answering(make_coroutines, hold_outer, take_prize);
}

Test(frames, so_is_the_caller_of_a_running_one)
{
    take_after_answering(make_coroutines, hold_inner, take_prize);
}

static void throw_prize(void)
{
    exception = malloc(sizeof *exception + KGC_EXCEPTION_EXTRA_);
    kgc_exception_new_(exception, sizeof *exception);
    *exception = prize = new_item(7);
}

static void catch_prize(void)
{
    *hand = *exception;
    kgc_exception_destructor_(exception, NULL)(exception);
    free(exception);
}

Test(frames, an_exception_that_ends_before_the_collector_reads_it_is_read_by_its_thread)
{
    take_after_answering(throw_prize, NULL, catch_prize);
    cr_assert_not(frames_may_hold_own_locals());
}

Test(frames, a_suspended_one_pins_what_it_holds)
{
    set_stage();
    act(B, make_coroutines);
    collect_with(choose_everything);
    collect_with(flip);
    collect_with(evacuate_all);
    require_prize();
}

static void do_nothing(void)
{
}

static void resume_often(void)
{
    for (int i = 0; i < 1000; i++)
        resume_outer();
    REQUIRE(own_mutator->resumed_roots.count == 1 && frames_may_hold_own_locals());
}

Test(frames, resuming_one_again_within_a_round_takes_no_more_memory)
{
    set_stage();
    body = do_nothing;
    act(B, make_coroutines);
    collect_up_to_roots(major_cycle);
    act(A, answer_round);
    act(A, resume_often);
    finish_collector();
}

Test(frames, a_thread_is_attached_only_by_a_frame_that_holds_a_pointer)
{
    body = do_nothing;
    struct coroutine *empty = new_coroutine(NULL);
    empty->resume(empty);
    set_stage();
    act(B, make_coroutines);
    empty->resume(empty);
    cr_assert_null(own_mutator);
    resume_inner();
    cr_assert_not_null(own_mutator);
}

Test(frames, each_size_is_zeroed_aligned_and_found_from_both_ends)
{
    for (size_t size = 16; size < 8 * MIB; size += size / 3) {
        for (int reuse = 0; reuse < 2; reuse++) {
            char *memory = kgc_coroutine_new_(size);
            uintptr_t start = (uintptr_t)memory;
            REQUIRE(start % 16 == 0 && is_all(memory, size, 0));
            REQUIRE(frames_find(start) && frames_find(start) == frames_find(start + size - 1));
            memset(memory, 1, size);
            kgc_coroutine_delete_(memory);
            REQUIRE(!frames_find(start));
        }
    }
    cr_assert_null(kgc_coroutine_new_(SIZE_MAX));
}
