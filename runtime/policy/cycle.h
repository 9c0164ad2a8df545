/* The two kinds of cycle, from top to bottom. Only the collector's own thread runs them. */
#ifndef KGC_POLICY_CYCLE_H
#define KGC_POLICY_CYCLE_H

#include "evacuation/choose.h"

#include <kgc.h>

/* What a cycle asks and tells whoever runs it. */
struct cycle_advice {
    bool (*minor_is_due)(void);
    const char *(*take_minor_cause)(void); /* one is starting */
    unsigned (*workers)(void);
    bool (*heap_is_full)(void); /* and a thread is waiting */
    void (*memory_was_freed)(void);
};

void run_minor_cycle(const struct cycle_advice *advice);
/* The options may override `compaction`. */
void run_major_cycle(const struct cycle_advice *advice, enum compaction compaction,
                     const char *cause);
/* Makes room in a full heap by copying, whatever the option `evacuate` says. */
void run_copying_cycles(const struct cycle_advice *advice, const char *cause);

/* Any thread may call this. It fills in the count of evacuations and the time spent tracing. */
void cycles_read_totals(kgc_stats *stats);

#endif
