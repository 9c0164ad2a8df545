/* The signal that kgc sends to silent threads. */
#include "support/objects.h"
#include "support/process.h"

#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

static struct sigaction action_of(int number)
{
    struct sigaction action;
    REQUIRE(sigaction(number, NULL, &action) == 0);
    return action;
}

static void *collect_later(void *counter)
{
    sleep_ms(20);
    collect_and_churn(2);
    REQUIRE(eventfd_write(*(int *)counter, 7) == 0);
    return NULL;
}

Test(signals, a_read_that_has_no_stand_in_is_restarted)
{
    SKIP_UNDER_TSAN("ThreadSanitizer holds signals back during read");
    int counter = eventfd(0, 0);
    start_kgc(HOSTILE);
    eventfd_t *value = kgc_new_bytes(sizeof *value);
    pthread_t thread = start_thread(collect_later, &counter);
    cr_assert_eq(eventfd_read(counter, value), 0);
    cr_assert_eq(*value, 7);
    join_thread(thread);
}

Test(signals, the_handler_leaves_errno_alone)
{
    start_kgc("stress_collect");
    for (int i = 0; i < 20; i++) {
        kgc_keep_alive(kgc_new_bytes(8));
        *(volatile int *)&errno = ENOSPC;
        for (double end = seconds_now() + 0.005; seconds_now() < end;)
            REQUIRE(*(volatile int *)&errno == ENOSPC);
    }
    cr_assert_gt(delays_so_far(KGC_DELAY_HANDSHAKE), 0);
}

static void *raise_unattached(void *unused)
{
    raise(SIGURG);
    return unused;
}

Test(signals, a_signal_that_kgc_did_not_send_does_no_harm)
{
    start_kgc(HOSTILE ", signal=SIGURG");
    struct item *list = new_list(1000);
    raise(SIGURG);
    run_in_thread(raise_unattached, NULL);
    collect_and_churn(2);
    check_list(list, 1000);
}

struct choice {
    const char *text;
    int number;
};

static void use_signal(const void *argument)
{
    const struct choice *choice = argument;
    char options[64];
    snprintf(options, sizeof options, "stress_collect, signal=%s", choice->text);
    start_kgc(options);
    REQUIRE(action_of(choice->number).sa_handler != SIG_DFL);
    REQUIRE(choice->number == SIGURG || action_of(SIGURG).sa_handler == SIG_DFL);
    REQUIRE(kgc_thread_attach() == 0);
    await_cycles(3);
}

Test(signals, the_option_chooses_the_signal_by_name_or_number)
{
    const struct choice choices[] = {{"SIGURG", SIGURG},     {"SIGUSR1", SIGUSR1},
                                     {"sigusr2", SIGUSR2},   {"SIGPWR", SIGPWR},
                                     {"SIGRTMIN", SIGRTMIN}, {"SIGRTMIN+3", SIGRTMIN + 3},
                                     {"10", SIGUSR1},        {"40", 40}};
    for (size_t i = 0; i < LENGTH(choices); i++)
        pass_in_child(use_signal, &choices[i], choices[i].text);
}
