/* Whether a marking of plain objects is short enough to run wholly in the pause, by the option
 * short_pause. It then needs no write tracking, and goes over nothing twice. Only the collector
 * calls these. */
#ifndef KGC_PLAIN_SHORT_PAUSE_H
#define KGC_PLAIN_SHORT_PAUSE_H

#include "os/base.h"

/* The CPU time that a major cycle took to go over the live objects once, and then their size. */
void short_pause_note_tracing(uint64_t ns);
void short_pause_note_live(size_t live);
bool short_pause_is_enough(size_t expected_live);

#endif
