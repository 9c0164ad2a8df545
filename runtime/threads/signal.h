/* The signal that makes a silent thread answer. */
#ifndef KGC_THREADS_SIGNAL_H
#define KGC_THREADS_SIGNAL_H

#include "threads/mutator.h"

/* Installs the handler, for the reserved signal if `number` is 0. It passes on the signals that kgc
 * did not send to the program's handler, whether that was installed before or after. */
void handshake_signal_install(int number);
void handshake_signal_uninstall(void);
int handshake_signal_number(void);
/* Sends it, unless one is on its way or the thread is blocked. Needs the thread's visit lock. */
void handshake_signal_send(struct mutator *mutator);

void handshake_signal_unblock(void);

void handshake_signal_drain_slowly(struct mutator *self);

/* For a thread that has just become blocked, or begun to refuse signals. Returns when none is on
 * its way. The collector counts a sending and then looks at the status, so one of us sees the
 * other. */
ALWAYS_INLINE void handshake_signal_drain(struct mutator *self)
{
    if (unlikely(load_ordered(&self->sendings) != self->drained_sendings))
        handshake_signal_drain_slowly(self);
}

#endif
