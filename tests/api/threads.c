/* Threads that come, go, block and fall silent. */
#include "support/objects.h"

#include <signal.h>

static atomic_int ready;
static atomic_bool finish;

/* Runs whole cycles while `function`, having counted itself ready, waits for `finish`. */
static void collect_beside(void *(*function)(void *))
{
    start_kgc(HOSTILE);
    pthread_t thread = start_thread(function, NULL);
    AWAIT(ready);
    collect_and_churn(3);
    finish = true;
    join_thread(thread);
}

static void *wait_for_finish(void *result)
{
    ready++;
    AWAIT(finish);
    return result;
}

static void mask_all_but_the_time_limit(int how)
{
    sigset_t signals;
    sigfillset(&signals);
    sigdelset(&signals, SIGALRM);
    pthread_sigmask(how, &signals, NULL);
}

/* With nothing to call, the compiler leaves the pointers in registers. */
static void *spin_silently(void *unused)
{
    struct item *first = new_list(100);
    struct item *second = new_list(200);
    struct item *third = new_list(300);
    wipe_stack();
    ready++;
    while (!finish)
        __asm__ volatile("" : "+r"(first), "+r"(second), "+r"(third));
    check_list(first, 100);
    check_list(second, 200);
    check_list(third, 300);
    return unused;
}

Test(threads, one_that_never_polls_holds_up_no_cycle_and_keeps_its_objects)
{
    collect_beside(spin_silently);
}

static void *attach_with_signals_blocked(void *unused)
{
    mask_all_but_the_time_limit(SIG_BLOCK);
    REQUIRE(kgc_thread_attach() == 0);
    return spin_silently(unused);
}

Test(threads, attaching_unblocks_the_signal)
{
    collect_beside(attach_with_signals_blocked);
}

static void *poll_with_signals_blocked(void *unused)
{
    struct item *list = new_list(1000);
    mask_all_but_the_time_limit(SIG_BLOCK);
    ready++;
    while (!finish)
        kgc_poll();
    check_list(list, 1000);
    return unused;
}

Test(threads, one_that_polls_needs_no_signal)
{
    collect_beside(poll_with_signals_blocked);
}

static void *block_with_signals_blocked(void *unused)
{
    struct item *list = new_list(1000);
    mask_all_but_the_time_limit(SIG_BLOCK);
    check_list(kgc_call_blocking(wait_for_finish, new_list(500)), 500);
    check_list(list, 1000);
    return unused;
}

Test(threads, a_blocking_call_needs_no_signal_and_keeps_its_locals_and_argument)
{
    collect_beside(block_with_signals_blocked);
}

static void *hold_then_detach(void *unused)
{
    void *volatile bytes = kgc_new_bytes(8 * MIB);
    REQUIRE(live_after_collecting() >= 8 * MIB);
    kgc_thread_detach();
    mask_all_but_the_time_limit(SIG_BLOCK);
    wait_for_finish(NULL);
    (void)bytes;
    return unused;
}

Test(threads, a_detached_one_is_not_waited_for_and_keeps_nothing_alive)
{
    collect_beside(hold_then_detach);
    cr_assert_lt(stats_now().live_bytes, 4 * MIB);
}

Test(threads, attaching_and_detaching_can_be_repeated_in_any_order)
{
    start_kgc("stress_collect, " HOSTILE);
    kgc_ref *root = new_roots(1);
    uint64_t random = 1;
    put_list(root, 100);
    for (int i = 0; i < 2000 || cycles_so_far() < 20; i++) {
        size_t choice = random_below(&random, 4);
        if (choice == 0)
            REQUIRE(kgc_thread_attach() == 0);
        else if (choice == 1)
            kgc_thread_detach();
        else if (choice == 2)
            check_list(kgc_load(root), 100);
        else
            kgc_store(root, new_list(100));
    }
}

/* Its last act hides the list from a marker that has not seen this thread's log. */
static void *move_list_and_exit(void *root)
{
    struct item *old_holder = kgc_load(root);
    struct item *holder = new_item(0);
    check_list(kgc_load(&old_holder->next), 100);
    kgc_store(&holder->next, kgc_load(&old_holder->next));
    kgc_store(root, holder);
    kgc_store(&old_holder->next, NULL);
    return NULL;
}

Test(threads, short_lived_ones_lose_nothing_when_they_exit_in_the_middle_of_a_cycle)
{
    pthread_t threads[8];
    start_kgc("max_heap=64m, stress_collect, " HOSTILE);
    kgc_ref *roots = new_roots(LENGTH(threads) + 1);
    put_list(&roots[LENGTH(threads)], 20000);
    for (size_t i = 0; i < LENGTH(threads); i++)
        put_list(&roots[i], 101);
    for (int round = 0; round < 50 || cycles_so_far() < 30; round++) {
        for (size_t i = 0; i < LENGTH(threads); i++)
            threads[i] = start_thread(move_list_and_exit, &roots[i]);
        for (size_t i = 0; i < LENGTH(threads); i++)
            join_thread(threads[i]);
    }
}

static void *churn_a_little(void *unused)
{
    churn(4 * KIB);
    return unused;
}

Test(threads, exiting_gives_a_threads_blocks_back)
{
    start_kgc("max_heap=8m");
    for (int i = 0; i < 300; i++)
        run_in_thread(churn_a_little, NULL);
}

static void *hold_a_list(void *blocking)
{
    struct item *list = new_list(100);
    if (blocking)
        kgc_call_blocking(wait_for_finish, NULL);
    else
        wait_for_finish(NULL);
    check_list(list, 100);
    return NULL;
}

Test(threads, a_hundred_waiting_ones_all_keep_their_objects)
{
    pthread_t threads[100];
    start_kgc(HOSTILE);
    for (uintptr_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(hold_a_list, (void *)(i % 2));
    AWAIT(ready == LENGTH(threads));
    collect_and_churn(3);
    finish = true;
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
}

static atomic_bool asked;

static void *refuse_to_answer(void *unused)
{
    sigset_t pending;
    REQUIRE(kgc_thread_attach() == 0);
    mask_all_but_the_time_limit(SIG_BLOCK);
    ready++;
    AWAIT(sigpending(&pending) == 0 && sigismember(&pending, SIGURG));
    asked = true;
    AWAIT(finish);
    mask_all_but_the_time_limit(SIG_UNBLOCK);
    return unused;
}

static void *collect(void *unused)
{
    kgc_collect();
    return unused;
}

Test(threads, one_that_cannot_answer_holds_up_the_cycle_but_no_other_thread)
{
    start_kgc("max_heap=256m, min_heap=64m, signal=SIGURG");
    pthread_t deaf = start_thread(refuse_to_answer, NULL);
    AWAIT(ready);
    pthread_t collector = start_thread(collect, NULL);
    AWAIT(asked);
    check_list(new_list(100000), 100000);
    run_in_thread(churn_a_little, NULL);
    cr_assert_eq(cycles_so_far(), 0);
    finish = true;
    join_thread(deaf);
    join_thread(collector);
    cr_assert_gt(cycles_so_far(), 0);
}
