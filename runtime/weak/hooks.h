/* Every call that the rest of the runtime makes into this folder. weak/gate.h has the protocol, and
 * objects/weak_types.h the objects. But for the first two, only the collector's own thread calls
 * these, while no helper is tracing. */
#ifndef KGC_WEAK_HOOKS_H
#define KGC_WEAK_HOOKS_H

#include "marking/roots.h"
#include "memory/layout.h"

struct trace;

/* At shutdown. */
void weak_close(void);
/* The locks of weak tables may have been held by threads that a child does not have. */
void weak_tables_after_fork(void);

/* ---- In a marking, in this order ---- */

/* While memory is scarce, a major marking has a quota of zero from its start. Even readers that
 * store what they read can then keep nothing alive. */
void weak_gate_set_scarce(bool is_scarce);
/* Comes before a marking's first round. */
void weak_gate_begin(enum cycle_kind kind);
/* If so, stores must log what they write, and the next try to close must read the stacks. */
bool weak_gate_lends(enum cycle_kind kind);
/* Makes waiting readers look again, since fewer targets may be white. */
void weak_gate_wake_readers(void);
/* The objects whose finalizers are yet to run are roots. */
void finalizers_visit_queued(roots_visitor *visit, void *context);

/* When tracing has run dry: takes the workers' notes. Returns whether that may have made more work.
 */
bool ephemerons_resolve(struct trace *trace);
/* Comes before the round of each try. Returns the quota, for weak_gate_try_to_close. */
unsigned weak_gate_quota(enum cycle_kind kind);
bool weak_gate_try_to_close(enum cycle_kind kind, unsigned quota);
/* Clears the references whose targets are still white, unless work was lost. `outer` is the trace
 * of a major cycle that has made way for this one, or NULL. */
void weak_clear_dead(struct trace *trace, struct trace *outer);
/* Outlasts the readers that still have an old word, and opens the gate. */
void weak_admit_readers(enum cycle_kind kind);

/* Shades what the white objects with ordered finalizers refer to. Returns whether there were any.
 */
bool finalizers_order(struct trace *trace);
/* When that has been traced: shades the watched objects that are white. Returns whether any was. */
bool finalizers_revive(struct trace *trace);
/* Once all that those lead to is marked, or kept in some other way. */
void finalizers_queue_revived(enum cycle_kind kind);

/* ---- For the verifier and for searches of the heap ---- */

/* The slot of every finalizer, queued or not. */
void finalizers_visit_all(roots_visitor *visit, void *context);
/* What the program calls the finalizer that has this slot. */
const void *finalizer_name_of(const kgc_ref *slot);

#endif
