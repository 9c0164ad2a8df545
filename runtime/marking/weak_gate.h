/* Settles the race between reading a weak reference and the end of marking, with no wait.
 *
 * While the gate is open, a thread that reads a white target disturbs the gate and logs the target.
 * The collector calms the gate, holds a round, and closes it if the logs held nothing white and
 * nobody has disturbed it since. From then on a white target reads as NULL. The collector clears
 * the references, holds a round to outlast readers that still have the old word, and opens it. */
#ifndef KGC_MARKING_WEAK_GATE_H
#define KGC_MARKING_WEAK_GATE_H

#include "threads/log.h"

/* Comes before a thread makes a weak object. */
void weak_gate_note_use(void);
bool weak_gate_is_used(void);
/* For a thread that has read a weak slot, and answered no round since. Returns false if the target
 * has died. */
bool weak_gate_admit(struct log *log, uintptr_t target);

void weak_gate_calm(enum cycle_kind kind);
bool weak_gate_try_to_close(enum cycle_kind kind);
void weak_gate_open(enum cycle_kind kind);

#endif
