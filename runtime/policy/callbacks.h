/* The program's callbacks on cycles. One lock covers the list and their running. */
#ifndef KGC_POLICY_CALLBACKS_H
#define KGC_POLICY_CALLBACKS_H

#include <kgc.h>

/* These two wait for a running callback, so the caller must be parked. */
bool callbacks_add(kgc_event event, kgc_callback *function, void *data);
bool callbacks_remove(kgc_event event, kgc_callback *function, void *data);
/* For the collector's own thread. They run in the order of adding. */
void callbacks_run(kgc_event event, const kgc_cycle *cycle);
void callbacks_close(void);

#endif
