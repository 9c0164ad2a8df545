/* Whether this thread is inside a callback of the program's, where most of kgc is forbidden. */
#ifndef KGC_OS_CALLOUT_H
#define KGC_OS_CALLOUT_H

#include "os/base.h"

enum callout { NO_CALLOUT, TRACE_CALLOUT, CONSTRAINT_CALLOUT, MARKED_CALLOUT, CYCLE_CALLOUT };

INTERNAL THREAD_LOCAL enum callout current_callout;

/* Aborts, naming `call`, if it is. */
void forbid_in_callout(const char *call);

#endif
