/* Whether a marking of plain objects is short enough to run wholly in the pause, by the option
 * short_pause. It then needs no write tracking, and goes over nothing twice. Only the collector
 * calls this. */
#ifndef KGC_PLAIN_SHORT_PAUSE_H
#define KGC_PLAIN_SHORT_PAUSE_H

#include "os/base.h"
#include "plain/hooks.h"

/* The CPU time that a major cycle took to go over the live objects once. */
void short_pause_note_tracing(uint64_t ns);

#endif
