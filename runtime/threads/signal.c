#include "threads/signal.h"

#include "threads/answer.h"

#include <errno.h>
#include <signal.h>

/* sigwait and signalfd can take a signal without the handler running. */
#define PRESUMED_LOST (200 * MILLISECOND)

enum { MOST_HOST_HANDLERS = 8 };

static int signal_number; /* its address also marks the signals that kgc sends */
/* The program's actions that ours has displaced, oldest first. Each has an entry point of ours in
 * front of it. So a program that saves the action it finds, and later puts that back or calls it,
 * reaches the handler that was the program's at the time. */
static struct sigaction displaced[MOST_HOST_HANDLERS];
static size_t displaced_count;

/* A handler that was installed twice has found its own entry point, so a signal that comes back
 * goes on to the one before. A handler that is left by longjmp leaves this behind. A later signal
 * can have the same context, but then not a deeper frame. */
static THREAD_LOCAL struct passing {
    const void *context;
    uintptr_t frame;
    size_t index;
} passing;

static bool is_handler(const struct sigaction *action)
{
    return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

/* Calls it with the mask that the kernel would have given it. */
static void pass_on(struct passing next, int number, siginfo_t *info, void *context)
{
    const struct sigaction *action = &displaced[next.index];
    if (!is_handler(action))
        return;
    sigset_t mask = action->sa_mask;
    for (int other = 1; other < NSIG; other++) {
        if (sigismember(&((ucontext_t *)context)->uc_sigmask, other) == 1 ||
            (other == number && !(action->sa_flags & SA_NODEFER)))
            sigaddset(&mask, other);
    }
    struct passing before = passing;
    passing = next;
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    if (action->sa_flags & SA_SIGINFO)
        action->sa_sigaction(number, info, context);
    else
        action->sa_handler(number);
    passing = before;
}

static NOINLINE void handle(size_t index, int number, siginfo_t *info, void *context)
{
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    if (context == passing.context && frame < passing.frame) {
        if (passing.index)
            pass_on((struct passing){context, frame, passing.index - 1}, number, info, context);
        return;
    }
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
    if (info->si_code != SI_QUEUE || info->si_value.sival_ptr != &signal_number)
        pass_on((struct passing){context, frame, index}, number, info, context);
}

#define DEFINE_ENTRY(index)                                                                        \
    static void enter_##index(int number, siginfo_t *info, void *context)                          \
    {                                                                                              \
        handle(index, number, info, context);                                                      \
    }
DEFINE_ENTRY(0)
DEFINE_ENTRY(1)
DEFINE_ENTRY(2)
DEFINE_ENTRY(3)
DEFINE_ENTRY(4)
DEFINE_ENTRY(5)
DEFINE_ENTRY(6)
DEFINE_ENTRY(7)

static void (*const entries[MOST_HOST_HANDLERS])(int, siginfo_t *, void *) = {
    enter_0, enter_1, enter_2, enter_3, enter_4, enter_5, enter_6, enter_7};

/* If the action is ours, this forgets the handlers that the program has taken off again. */
static bool find_ours(struct sigaction *present)
{
    sigaction(signal_number, NULL, present);
    for (size_t i = 0; i < MOST_HOST_HANDLERS; i++) {
        if (present->sa_sigaction == entries[i]) {
            displaced_count = i + 1;
            return true;
        }
    }
    return false;
}

/* Puts our handler back on top, if the program has replaced it. */
static void take_signal(void)
{
    struct sigaction present = {0};
    if (find_ours(&present))
        return;
    size_t index = min_size(displaced_count, MOST_HOST_HANDLERS - 1);
    for (size_t i = index; i--;)
        index = displaced[i].sa_handler == present.sa_handler ? i : index;
    displaced[index] = present;
    displaced_count = index + 1;
    int flags = is_handler(&present) ? present.sa_flags & (SA_RESTART | SA_ONSTACK) : SA_RESTART;
    struct sigaction ours = {.sa_sigaction = entries[index], .sa_flags = SA_SIGINFO | flags};
    sigfillset(&ours.sa_mask);
    sigaction(signal_number, &ours, NULL);
}

void handshake_signal_install(int number)
{
    if (signal_number != number)
        displaced_count = 0;
    signal_number = number;
    take_signal();
}

/* If the program has replaced ours, it may still pass signals on through it. */
void handshake_signal_uninstall(void)
{
    struct sigaction present = {0};
    if (!find_ours(&present))
        return;
    const struct sigaction *last = &displaced[--displaced_count];
    /* This discards any of ours that is still pending, and could end the process. */
    if (last->sa_handler == SIG_DFL)
        sigaction(signal_number, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
    sigaction(signal_number, last, NULL);
}

int handshake_signal_number(void)
{
    return signal_number;
}

void handshake_signal_send(struct mutator *mutator)
{
    uint64_t now = now_ns();
    if (exchange(&mutator->signal_is_pending, true) && now - mutator->signalled_at < PRESUMED_LOST)
        return;
    mutator->signalled_at = now;
    take_signal();
    if (status_of(mutator).state == BLOCKED ||
        pthread_sigqueue(mutator->thread, signal_number,
                         (union sigval){.sival_ptr = &signal_number}) != 0)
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
