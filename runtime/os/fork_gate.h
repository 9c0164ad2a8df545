/* Work that fork must not cut in half, and that its stop of the world does not outlast: it is done
 * by the pager, or by a thread that is parked or has no busy flag. It must not nest, answer a
 * handshake or wait for a cycle. */
#ifndef KGC_OS_FORK_GATE_H
#define KGC_OS_FORK_GATE_H

#include "os/base.h"

void fork_gate_enter(void);
/* Also undoes fork_gate_shut. */
void fork_gate_leave(void);
/* Waits until no such work is going on, and holds off more. */
void fork_gate_shut(void);
void fork_gate_after_fork(void);

/* Between these two, a signal handler that forks on this thread cannot have the heap copied: the
 * thread holds what fork waits for, or blocks that the child would take for abandoned. They nest,
 * and are needed only where the busy flag may be clear. The gate's calls imply them. */
void fork_hazard_begin(void);
void fork_hazard_end(void);
bool is_in_fork_hazard(void);

#endif
