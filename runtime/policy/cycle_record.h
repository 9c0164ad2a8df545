/* The record of each running cycle, and telling callbacks and probes of it. Only the collector's
 * own thread calls these. */
#ifndef KGC_POLICY_CYCLE_RECORD_H
#define KGC_POLICY_CYCLE_RECORD_H

#include "memory/layout.h"

enum phase {
    PHASE_ROOTS,
    PHASE_MARK,
    PHASE_PAUSE,
    PHASE_SWEEP,
    PHASE_RELOCATE,
    PHASE_EVACUATE,
    PHASE_MERGE,
    PHASES
};

/* `cause` is a constant. The cycle starts in PHASE_ROOTS. */
void cycle_record_begin(enum cycle_kind kind, const char *cause);
/* Ends one phase and starts the next. A major cycle's phases leave out the minor cycles in them. */
void cycle_record_enter(enum cycle_kind kind, enum phase phase);
void cycle_record_end(enum cycle_kind kind, size_t survived, size_t freed);
const kgc_cycle *cycle_record_of(enum cycle_kind kind);
/* The nanoseconds that it has spent in each phase. */
const uint64_t *cycle_record_phases(enum cycle_kind kind);

/* Any thread may call these. The first is the total over cycles of that kind. */
uint64_t cycle_record_phase_ns(enum cycle_kind kind, enum phase phase);
const char *phase_name(enum phase phase);

#endif
