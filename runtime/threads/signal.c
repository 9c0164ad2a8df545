#include "threads/signal.h"

#include "threads/answer.h"

#include <errno.h>
#include <signal.h>

/* sigwait and signalfd can take a signal without the handler running. */
#define PRESUMED_LOST (200 * MILLISECOND)

static int signal_number;
static struct sigaction earlier_action; /* its address also marks the signals that kgc sends */

static void pass_on(int number, siginfo_t *info, void *context)
{
    if (earlier_action.sa_handler == SIG_DFL || earlier_action.sa_handler == SIG_IGN)
        return;
    if (earlier_action.sa_flags & SA_SIGINFO)
        earlier_action.sa_sigaction(number, info, context);
    else
        earlier_action.sa_handler(number);
}

static void handle(int number, siginfo_t *info, void *context)
{
    int saved = errno;
    struct mutator *self = own_mutator;
    /* Any delivery counts, since the kernel merges ours into one that is already pending. */
    if (self && exchange(&self->signal_is_pending, false)) {
        unsigned char was_busy = hold_off_signals();
        if (!was_busy)
            answer_in_handler(self, context);
        restore_signals(was_busy);
    }
    errno = saved;
    if (info->si_code != SI_QUEUE || info->si_value.sival_ptr != &earlier_action)
        pass_on(number, info, context);
}

void handshake_signal_install(int number)
{
    if (signal_number == number)
        return;
    signal_number = number;
    /* Not SA_ONSTACK: the stack scan finds the interrupted registers in the signal frame. */
    struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigfillset(&action.sa_mask);
    sigaction(number, &action, &earlier_action);
}

/* A handler that was installed later may pass signals on to ours, which then has to stay. */
void handshake_signal_uninstall(void)
{
    struct sigaction present;
    if (sigaction(signal_number, NULL, &present) != 0 || present.sa_sigaction != handle)
        return;
    /* This discards any of ours that is still pending, and could end the process. */
    if (earlier_action.sa_handler == SIG_DFL)
        sigaction(signal_number, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
    sigaction(signal_number, &earlier_action, NULL);
    signal_number = 0;
}

void handshake_signal_send(struct mutator *mutator)
{
    uint64_t now = now_ns();
    if (exchange(&mutator->signal_is_pending, true) && now - mutator->signalled_at < PRESUMED_LOST)
        return;
    mutator->signalled_at = now;
    if (status_of(mutator).state == BLOCKED ||
        pthread_sigqueue(mutator->thread, signal_number,
                         (union sigval){.sival_ptr = &earlier_action}) != 0)
        store_ordered(&mutator->signal_is_pending, false);
}

/* Returns whether it was masked before. */
static bool change_mask(int how)
{
    sigset_t ours;
    sigset_t before;
    sigemptyset(&ours);
    sigaddset(&ours, signal_number);
    pthread_sigmask(how, &ours, &before);
    return sigismember(&before, signal_number);
}

void handshake_signal_unblock(void)
{
    change_mask(SIG_UNBLOCK);
}

bool handshake_signal_mask(void)
{
    return !change_mask(SIG_BLOCK);
}
