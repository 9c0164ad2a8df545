#include "threads/signal.h"

#include "os/raw_calls.h"
#include "os/report.h"
#include "threads/answer.h"
#include "threads/reserved_signal.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* sigwait and signalfd can take a signal without the handler running. A real-time one that is only
 * blocked stays in a queue, so each repeat comes twice as late. */
#define PRESUMED_LOST (200 * MILLISECOND)

enum { MOST_HOST_HANDLERS = 8, MOST_DOUBLINGS = 8 };

static int signal_number; /* its address also marks the signals that kgc sends */
/* The program's actions that ours has displaced, oldest first. Each has an entry point of ours in
 * front of it. So a program that saves the action it finds, and later puts that back or calls it,
 * reaches the handler that was the program's at the time. */
static struct sigaction displaced[MOST_HOST_HANDLERS];
static size_t displaced_count;
static uint64_t refused_since; /* the kernel has had no room to queue it, or 0 */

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

/* The one that the kernel would have given the handler. */
static void take_mask(const struct sigaction *action, int number, const ucontext_t *context)
{
    raw_mask own = 0;
    raw_mask interrupted = 0;
    memcpy(&own, &action->sa_mask, sizeof own);
    memcpy(&interrupted, &context->uc_sigmask, sizeof interrupted);
    raw_change_mask(SIG_SETMASK,
                    own | interrupted | (action->sa_flags & SA_NODEFER ? 0 : raw_mask_of(number)));
}

static void pass_on(struct passing next, int number, siginfo_t *info, void *context)
{
    const struct sigaction *action = &displaced[next.index];
    if (!is_handler(action))
        return;
    struct passing before = passing;
    passing = next;
    take_mask(action, number, context);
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
    if (info->si_code != SI_TIMER || info->si_value.sival_ptr != &signal_number)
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
    if (signal_number == RESERVED_SIGNAL)
        reserved_signal_get(present);
    else
        sigaction(signal_number, NULL, present);
    for (size_t i = 0; i < MOST_HOST_HANDLERS; i++) {
        if (present->sa_sigaction == entries[i]) {
            displaced_count = i + 1;
            return true;
        }
    }
    return false;
}

/* A signal stack may be too small for our handler. But a program that asks for it with SIGURG, as
 * Go's runtime does, has other stacks that are smaller still. */
static int flags_to_take_on(const struct sigaction *present)
{
    if (signal_number != RESERVED_SIGNAL)
        return is_handler(present) ? present->sa_flags & (SA_RESTART | SA_ONSTACK) : SA_RESTART;
    struct sigaction urgent;
    raw_sigaction(SIGURG, NULL, &urgent);
    return SA_RESTART | (is_handler(&urgent) ? urgent.sa_flags & SA_ONSTACK : 0);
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
    struct sigaction ours = {.sa_sigaction = entries[index],
                             .sa_flags = SA_SIGINFO | flags_to_take_on(&present)};
    /* Unlike sigfillset, this keeps cancellation out of the handler too. */
    memset(&ours.sa_mask, 0xff, sizeof(raw_mask));
    if (signal_number == RESERVED_SIGNAL)
        reserved_signal_take(&ours);
    else
        sigaction(signal_number, &ours, NULL);
}

/* glibc installs its handler with the second thread, so the reserved signal is taken at first use.
 */
void handshake_signal_install(int number)
{
    number = number ? number : RESERVED_SIGNAL;
    if (signal_number != number)
        displaced_count = 0;
    store_relaxed(&signal_number, number);
    if (number != RESERVED_SIGNAL)
        take_signal();
}

static void put_back(const struct sigaction *action)
{
    if (signal_number == RESERVED_SIGNAL)
        reserved_signal_put_back(action);
    else
        sigaction(signal_number, action, NULL);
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
        put_back(&(struct sigaction){.sa_handler = SIG_IGN});
    put_back(last);
}

int handshake_signal_number(void)
{
    return load_relaxed(&signal_number);
}

/* It goes as a timer's, since exec drops those. Any other would stay pending and end the new
 * program. Returns 0 or a negative errno. */
static long queue_for(const struct mutator *mutator)
{
    siginfo_t info;
    memset(&info, 0, sizeof info);
    info.si_signo = signal_number;
    info.si_code = SI_TIMER;
    info.si_value.sival_ptr = &signal_number;
    return raw_syscall(SYS_rt_tgsigqueueinfo, getpid(), mutator->id, signal_number, (long)&info, 0,
                       0);
}

/* A real-time signal counts against a limit that all the user's processes share. */
static void note_result(long error, uint64_t now)
{
    if (error != -EAGAIN)
        refused_since = 0;
    else if (!refused_since)
        refused_since = now;
    if (!refused_since || now - refused_since < PRESUMED_LOST || signal_number != RESERVED_SIGNAL)
        return;
    warn("the kernel will not queue a signal, so kgc uses SIGURG from now on, which threads must "
         "not block. Raise ulimit -i.");
    handshake_signal_uninstall();
    handshake_signal_install(SIGURG);
}

void handshake_signal_send(struct mutator *mutator)
{
    uint64_t now = now_ns();
    if (!exchange(&mutator->signal_is_pending, true))
        mutator->unanswered_signals = 0;
    else if (now - mutator->signalled_at <
             PRESUMED_LOST << min_size(mutator->unanswered_signals, MOST_DOUBLINGS))
        return;
    else
        mutator->unanswered_signals += signal_number >= RESERVED_SIGNAL;
    mutator->signalled_at = now;
    take_signal();
    fetch_add(&mutator->sendings, 1);
    bool is_spared = is_blocked(status_of(mutator)) || load_ordered(&mutator->refuses_signals);
    long error = is_spared ? 0 : queue_for(mutator);
    fetch_add(&mutator->sendings, 1);
    if (is_spared || error)
        store_ordered(&mutator->signal_is_pending, false);
    if (!is_spared)
        note_result(error, now);
}

/* Masking the signal would not do: the call may bring a mask of its own, and setuid in another
 * thread would wait for this one. A child of _Fork has no collector to wait for. */
void handshake_signal_drain_slowly(struct mutator *self)
{
    if (gettid() != self->id)
        return;
    uint32_t sendings = load_ordered(&self->sendings);
    for (uint64_t since = now_ns(); sendings % 2 && load_ordered(&self->sendings) == sendings;)
        back_off(since);
    self->drained_sendings = sendings + sendings % 2;
    raw_change_mask(SIG_BLOCK, 0); /* delivers it, even under valgrind */
}

void handshake_signal_unblock(void)
{
    raw_change_mask(SIG_UNBLOCK, raw_mask_of(handshake_signal_number()));
}
