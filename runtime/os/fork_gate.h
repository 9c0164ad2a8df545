/* Work that fork must not cut in half, and that its stop of the world does not outlast: it is done
 * by the pager, or by a thread that is parked or has no busy flag. It must not nest, answer a
 * handshake or wait for a cycle. */
#ifndef KGC_OS_FORK_GATE_H
#define KGC_OS_FORK_GATE_H

#include "os/base.h"

void fork_gate_enter(void);
/* Whether this thread is doing such work, or waiting to. */
bool fork_gate_is_entered(void);
/* Also undoes fork_gate_shut. */
void fork_gate_leave(void);
/* Waits until no such work is going on, and holds off more. */
void fork_gate_shut(void);
void fork_gate_after_fork(void);

#endif
