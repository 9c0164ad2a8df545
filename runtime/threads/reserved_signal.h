/* The signal that kgc sends unless the program names one. glibc keeps it for making every thread
 * follow a setuid, so none of its calls will block it, wait for it or give it a handler. The
 * program thus keeps all its own signals and masks, and kgc need not track them. */
#ifndef KGC_THREADS_RESERVED_SIGNAL_H
#define KGC_THREADS_RESERVED_SIGNAL_H

#include <signal.h>
#include <stdbool.h>

enum { RESERVED_SIGNAL = 33 };

/* These do what sigaction refuses to. */
void reserved_signal_get(struct sigaction *present);
void reserved_signal_take(const struct sigaction *ours);
void reserved_signal_put_back(const struct sigaction *displaced);

/* Whether this thread's call of sigaction comes from here, and must reach libc as it is. */
bool reserved_signal_is_being_taken(void);

#endif
