/* The host's own handlers of kgc's signal, and threads that do not take it. */
#include "hosts/family.h"

#include <signal.h>
#include <unistd.h>

#define HEAP "max_heap=64m, " HOSTILE

static atomic_int first_calls;
static atomic_int second_calls;
static struct sigaction found_by_second;

static void first(int number)
{
    REQUIRE(number == SIGURG);
    first_calls++;
}

static void second(int number, siginfo_t *info, void *context)
{
    sigset_t mask;
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    REQUIRE(info->si_code == SI_TKILL && context);
    REQUIRE(sigismember(&mask, number) && sigismember(&mask, SIGUSR1) &&
            !sigismember(&mask, SIGUSR2));
    second_calls++;
}

static void second_and_chain(int number, siginfo_t *info, void *context)
{
    second(number, info, context);
    found_by_second.sa_sigaction(number, info, context);
}

static void install_second(void (*handler)(int, siginfo_t *, void *))
{
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO};
    sigaddset(&action.sa_mask, SIGUSR1);
    REQUIRE(sigaction(SIGURG, &action, &found_by_second) == 0);
}

static void *raise_it(void *unused)
{
    raise(SIGURG);
    return unused;
}

/* On a thread that kgc never signals, since the kernel would merge two that are pending. */
static void require_calls_on_raising(int of_first, int of_second)
{
    first_calls = second_calls = 0;
    struct item *list = new_list(100);
    for (int i = 1; i <= 2; i++) {
        run_in_thread(raise_it, NULL);
        stay_silent_through_cycles();
        REQUIRE(first_calls == i * of_first && second_calls == i * of_second, "%d and %d",
                first_calls, second_calls);
    }
    check_list(list, 100);
}

static void start_after_first(void)
{
    set_handler(SIGURG, first);
    start_kgc(HEAP ", signal=SIGURG");
    REQUIRE(kgc_thread_attach() == 0);
}

Test(handlers, one_from_before_gets_the_hosts_signals_and_none_of_kgcs)
{
    start_after_first();
    require_calls_on_raising(1, 0);
}

Test(handlers, one_from_after_does_too_with_its_own_mask)
{
    start_after_first();
    install_second(second);
    require_calls_on_raising(0, 1);
}

Test(handlers, one_from_after_can_chain_to_one_from_before)
{
    start_after_first();
    install_second(second_and_chain);
    require_calls_on_raising(1, 1);
    /* Now it has found an action that leads to itself. */
    install_second(second_and_chain);
    stay_silent_through_cycles();
    require_calls_on_raising(1, 1);
}

Test(handlers, one_that_the_host_has_taken_off_again_is_not_called)
{
    start_after_first();
    install_second(second);
    stay_silent_through_cycles();
    sigaction(SIGURG, &found_by_second, NULL);
    require_calls_on_raising(1, 0);
}

Test(handlers, cycles_go_on_after_the_host_resets_or_ignores_the_signal)
{
    start_after_first();
    set_handler(SIGURG, SIG_DFL);
    require_calls_on_raising(0, 0);
    set_handler(SIGURG, SIG_IGN);
    require_calls_on_raising(0, 0);
}

Test(handlers, shutting_down_puts_the_hosts_back)
{
    start_after_first();
    stay_silent_through_cycles();
    cr_assert_eq(kgc_shutdown(), 0);
    cr_assert_eq(signal(SIGURG, SIG_DFL), first);
    set_handler(SIGURG, first);
    start_kgc(HEAP ", signal=SIGURG");
    require_calls_on_raising(1, 0);
}

Test(handlers, the_collectors_threads_take_none_of_the_hosts_signals)
{
    pid_t threads[MAX_COLLECTOR_THREADS];
    start_kgc(HEAP ", workers=2, huge_pages=auto, log=/dev/null");
    AWAIT(find_collector_threads(threads) == 6);
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    kill(getpid(), SIGTERM);
    kgc_collect();
    cr_assert_eq(TEMP_FAILURE_RETRY(sigwaitinfo(&set, NULL)), SIGTERM);
}

Test(handlers, calls_that_succeed_leave_errno_alone)
{
    kgc_ref *root = calloc(1, sizeof *root);
    errno = ENOSPC;
    start_kgc(HEAP);
    REQUIRE(kgc_add_roots(root, 1) == 0);
    for (int i = 0; i < 100; i++) {
        kgc_store(root, kgc_resize(kgc_new_bytes(MIB / 2), MIB));
        REQUIRE(kgc_load(root) && kgc_new_fixed_bytes(100) && kgc_new_pinned_bytes(100));
        kgc_poll();
    }
    kgc_collect();
    kgc_thread_detach();
    cr_assert_eq(errno, ENOSPC);
}
