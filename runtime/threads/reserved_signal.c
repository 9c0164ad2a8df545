#include "threads/reserved_signal.h"

#include "os/raw_calls.h"

#include <errno.h>

__attribute__((weak)) void __tsan_init(void);

/* ThreadSanitizer puts a handler of its own in front of each, which holds a signal back until the
 * thread is outside the sanitizer's code. Ours needs that too, but glibc's must run at once. */
static struct {
    struct sigaction libcs;
    struct sigaction sanitizers;
    struct sigaction ours;
} behind;
static THREAD_LOCAL bool is_being_taken;

UNINSTRUMENTED static void choose_handler(int number, siginfo_t *info, void *context)
{
    if (info->si_code != SI_TKILL)
        behind.sanitizers.sa_sigaction(number, info, context);
    else if (behind.libcs.sa_flags & SA_SIGINFO)
        behind.libcs.sa_sigaction(number, info, context);
}

/* The sanitizer notes our handler before libc refuses it. Its own handler shows on another signal,
 * for a moment. */
static void take_through_sanitizer(const struct sigaction *ours)
{
    int saved = errno;
    struct sigaction borrowed;
    behind.ours = *ours;
    raw_sigaction(RESERVED_SIGNAL, NULL, &behind.libcs);
    sigaction(SIGURG, NULL, &borrowed);
    is_being_taken = true;
    sigaction(RESERVED_SIGNAL, ours, NULL);
    sigaction(SIGURG, ours, NULL);
    is_being_taken = false;
    raw_sigaction(SIGURG, NULL, &behind.sanitizers);
    sigaction(SIGURG, &borrowed, NULL);
    struct sigaction chooser = *ours;
    chooser.sa_sigaction = choose_handler;
    raw_sigaction(RESERVED_SIGNAL, &chooser, NULL);
    errno = saved;
}

void reserved_signal_get(struct sigaction *present)
{
    raw_sigaction(RESERVED_SIGNAL, NULL, present);
    if (present->sa_sigaction == choose_handler)
        *present = behind.ours;
}

void reserved_signal_take(const struct sigaction *ours)
{
    if (__tsan_init)
        take_through_sanitizer(ours);
    else
        raw_sigaction(RESERVED_SIGNAL, ours, NULL);
}

void reserved_signal_put_back(const struct sigaction *displaced)
{
    raw_sigaction(RESERVED_SIGNAL, displaced, NULL);
}

bool reserved_signal_is_being_taken(void)
{
    return is_being_taken;
}
