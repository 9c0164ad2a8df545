/* System calls that pass the C library by, and with it every stand-in and interceptor. */
#ifndef KGC_OS_RAW_CALLS_H
#define KGC_OS_RAW_CALLS_H

#include "os/base.h"

#include <signal.h>

/* Returns a negative errno if it fails, and leaves errno alone. */
long raw_syscall(long number, long a, long b, long c, long d, long e, long f);

/* The kernel's signal mask, which also has the signals that glibc keeps for itself. */
typedef uint64_t raw_mask;
#define ALL_SIGNALS (~(raw_mask)0)
/* A fault ends the process if its signal is blocked. */
#define FAULT_SIGNALS                                                                              \
    (raw_mask_of(SIGSEGV) | raw_mask_of(SIGBUS) | raw_mask_of(SIGILL) | raw_mask_of(SIGFPE) |      \
     raw_mask_of(SIGTRAP) | raw_mask_of(SIGSYS))

ALWAYS_INLINE raw_mask raw_mask_of(int number)
{
    return (raw_mask)1 << (number - 1);
}

/* As pthread_sigmask. Returns the mask from before. */
raw_mask raw_change_mask(int how, raw_mask mask);
/* As sigaction. Either action may be NULL. */
void raw_sigaction(int number, const struct sigaction *action, struct sigaction *before);

#endif
