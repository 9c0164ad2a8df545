/* Programs that could keep the collector from starting a cycle, or from finishing one. */
#include "support/objects.h"

#include <signal.h>

static atomic_bool is_ready;
static atomic_bool is_done;

static void *allocate_a_little(void *unused)
{
    for (size_t size = 8; size <= 512; size *= 4)
        REQUIRE(kgc_new_bytes(size));
    return unused;
}

Test(liveness, the_blocks_of_short_lived_threads_count_towards_a_cycle)
{
    start_kgc("max_heap=1g");
    for (int i = 0; i < 300; i++)
        run_in_thread(allocate_a_little, NULL);
    AWAIT(cycles_so_far() > 0);
}

static void mask_handshake_signal(int how, sigset_t *set)
{
    sigemptyset(set);
    sigaddset(set, SIGURG);
    pthread_sigmask(how, set, NULL);
}

static void *take_one_signal(void *unused)
{
    sigset_t set;
    sigset_t pending;
    int number = 0;
    REQUIRE(kgc_thread_attach() == 0);
    mask_handshake_signal(SIG_BLOCK, &set);
    is_ready = true;
    AWAIT(sigpending(&pending) == 0 && sigismember(&pending, SIGURG));
    REQUIRE(sigwait(&set, &number) == 0);
    mask_handshake_signal(SIG_UNBLOCK, &set);
    AWAIT(is_done);
    return unused;
}

Test(liveness, a_signal_that_sigwait_took_is_sent_again)
{
    start_kgc("max_heap=64m, signal=SIGURG");
    pthread_t thread = start_thread(take_one_signal, NULL);
    AWAIT(is_ready);
    kgc_collect();
    is_done = true;
    join_thread(thread);
    cr_assert_eq(stats_now().major_cycles, 1);
}

static void *use_kgc_and_go_silent(void *unused)
{
    REQUIRE(kgc_new_bytes(8));
    uint64_t cycles = cycles_so_far();
    AWAIT(cycles_so_far() > cycles + 1);
    return unused;
}

Test(liveness, a_blocking_call_that_uses_kgc_can_be_signalled_again)
{
    SKIP_UNDER_TSAN("ThreadSanitizer keeps signals and masks of its own");
    start_kgc("max_heap=64m, stress_collect");
    uint64_t random = 1;
    for (int i = 0; i < 100; i++) {
        /* Silent for about as long as the collector waits, so that a signal is often on its way. */
        kgc_poll();
        double end = seconds_now() + (double)random_below(&random, 400) / 1e6;
        while (seconds_now() < end) {
        }
        kgc_call_blocking(use_kgc_and_go_silent, NULL);
    }
    cr_assert_geq(cycles_so_far(), 200);
}

static void *store_without_rest(void *root)
{
    void *object = kgc_new_bytes(8);
    while (!is_done)
        kgc_store(root, object);
    return NULL;
}

/* Like a thread that seldom gets a CPU. */
static void *answer_late(void *unused)
{
    sigset_t set;
    REQUIRE(kgc_thread_attach() == 0);
    mask_handshake_signal(SIG_BLOCK, &set);
    is_ready = true;
    while (!is_done) {
        sleep_ms(50);
        REQUIRE(stats_now().side_table_bytes < 4 * MIB);
        kgc_poll();
    }
    return unused;
}

Test(liveness, repeated_stores_do_not_fill_the_logs_during_a_slow_round)
{
    start_kgc("max_heap=16m, signal=SIGURG");
    pthread_t storer = start_thread(store_without_rest, new_roots(1));
    pthread_t laggard = start_thread(answer_late, NULL);
    AWAIT(is_ready);
    kgc_collect();
    is_done = true;
    join_thread(storer);
    join_thread(laggard);
}

static void *ask_for_too_much(void *unused)
{
    for (int i = 0; i < 3; i++)
        REQUIRE(!kgc_new_bytes(450 * MIB));
    is_done = true;
    return unused;
}

Test(liveness, a_large_object_that_cannot_fit_stalls_no_other_thread)
{
    start_kgc("max_heap=512m");
    kgc_store(new_roots(1), kgc_new_refs(128 * MIB / sizeof(kgc_ref)));
    kgc_collect();
    pthread_t thread = start_thread(ask_for_too_much, NULL);
    for (; !is_done; sleep_ms(1))
        REQUIRE(kgc_new_bytes(64 * KIB));
    join_thread(thread);
    cr_assert_eq(delays_so_far(KGC_DELAY_STALL), 3);
}
