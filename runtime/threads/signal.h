/* The signal that makes a silent thread answer. */
#ifndef KGC_THREADS_SIGNAL_H
#define KGC_THREADS_SIGNAL_H

#include "threads/mutator.h"

/* Installs the handler. It passes on the signals that kgc did not send to the program's handler,
 * whether that was installed before or after. */
void handshake_signal_install(int number);
void handshake_signal_uninstall(void);
int handshake_signal_number(void);
/* Sends it, unless one is on its way or the thread is blocked. Needs the thread's visit lock. */
void handshake_signal_send(struct mutator *mutator);

void handshake_signal_unblock(void);
/* Masks it in this thread, and returns whether that changed anything. */
bool handshake_signal_mask(void);

#endif
