/* A pause does not stop a parked thread, so a signal handler on that thread could move a plain
 * pointer behind the marking. So a thread that parks inside kgc blocks the signals that have
 * handlers. The others can still end the process. */
#ifndef KGC_THREADS_HANDLER_MASK_H
#define KGC_THREADS_HANDLER_MASK_H

#include "os/raw_calls.h"

/* Before the program's handler is installed. */
void handler_mask_add(int number);
/* Returns the signals that it has newly blocked, which is none without plain objects. */
raw_mask block_handlers(void);
void unblock_handlers(raw_mask blocked);

#endif
