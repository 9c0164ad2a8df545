/* Settles the race between reading a weak reference and the end of marking. Each kind of cycle has
 * a gate: one word, which says what a thread does with a target that is white to that cycle.
 *
 *   logging   It logs the target, which therefore survives.
 *   lending   It takes the target unlogged. Stores log what they write, and the stacks are read
 *             again, so the target survives only if the thread keeps it.
 *   a quota   It takes one from the number and logs the target. At zero it waits for the verdict.
 *   closed    The target has died.
 *
 * A marking starts by logging, or by lending if recent ones saw many reads. When tracing has run
 * dry it sets a quota and holds a round, and closes the gate if the round found nothing white and
 * the quota is as it was. After a few tries the quota is zero, so reads cause a bounded number of
 * rounds. Some reader must then wait: a target that is still white may lie behind one that another
 * thread has just taken, and only tracing can tell.
 *
 * The collector clears the references, holds a round to outlast readers that still have the old
 * word, and opens the gate. */
#ifndef KGC_WEAK_GATE_H
#define KGC_WEAK_GATE_H

#include "threads/satb_buffer.h"
#include "weak/hooks.h"

enum {
    WEAK_QUOTA = 64,      /* reads of white targets, in one marking, once tracing has run dry */
    WEAK_TRIES = 2,       /* to close the gate, after which the rest of the quota is withdrawn */
    MANY_WEAK_READS = 256 /* of white targets, in one marking */
};

enum verdict { TARGET_LIVES, TARGET_HAS_DIED, TARGET_IS_UNDECIDED };

/* Comes before a thread makes a weak object. */
void weak_gate_note_use(void);
bool weak_gate_is_used(void);
/* For a thread that has read a weak slot, and answered no round since. If the target is undecided,
 * the thread calls weak_gate_await(ticket) while parked, and reads the slot again. */
enum verdict weak_gate_admit(struct satb_buffer *buffer, uintptr_t target, uint32_t *ticket);
void *weak_gate_await(void *ticket);

/* For the collector's own thread. */
void weak_gate_open(enum cycle_kind kind);

#endif
