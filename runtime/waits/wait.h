/* A call that may wait in the kernel. Its thread is WAITING meanwhile: the collector answers for
 * it, and sends it no signal.
 *
 * The function runs none of the program's code and moves none of its pointers, so the collector can
 * read the stack in place, and the thread copies nothing. The thread's registers and the call's
 * arguments lie on that stack, which keeps the kernel's buffers alive and where they are.
 *
 * A signal handler is the program's code, so waits/handlers.c ends the state for as long as one
 * runs. One that kgc has not seen finds the fast paths closed, so using kgc ends the state too, and
 * so does longjmp. A handler can come at any instruction: the usual way in and out is one
 * compare-and-swap, and all others block signals. Everything here is async-signal-safe. */
#ifndef KGC_WAITS_WAIT_H
#define KGC_WAITS_WAIT_H

#include "interpose/stand_in.h"

/* Each such function takes and gives only integers and pointers, so one type serves for all. */
typedef long waiting_function(long, long, long, long, long, long, long);

struct call {
    waiting_function *function;
    long arguments[7];
};

long call_waiting(const struct call *call);
/* Only keeps kgc's signal away, so cycles wait until it returns. */
long call_unsignalled(const struct call *call);

#define SIX_WORDS long a, long b, long c, long d, long e, long f
#define CALL_OF(name, seventh)                                                                     \
    &(struct call)                                                                                 \
    {                                                                                              \
        (waiting_function *)next_function(&record_of_##name),                                      \
        {                                                                                          \
            a, b, c, d, e, f, seventh                                                              \
        }                                                                                          \
    }

/* Stand-ins for functions of up to six arguments. */
#define WAIT(name, direct)                                                                         \
    STAND_IN(long, name, (SIX_WORDS), (long (*)(SIX_WORDS))(any_function *)(direct))               \
    {                                                                                              \
        return call_waiting(CALL_OF(name, 0));                                                     \
    }
#define UNEXPORTED_WAIT(name)                                                                      \
    UNEXPORTED_STAND_IN(long, name, (SIX_WORDS))                                                   \
    {                                                                                              \
        return call_waiting(CALL_OF(name, 0));                                                     \
    }

/* What a signal handler has interrupted. */
struct interrupted_wait {
    struct mutator *thread;
    struct wait *wait; /* or NULL */
    bool was_parked;
    bool was_guarded;
};

/* Between these the thread is in no wait. It need not come back. */
struct interrupted_wait wait_interrupt(void);
void wait_resume(struct interrupted_wait interrupted);

#endif
