/* The workers that trace. The collector's own thread leads them, and recruits helpers when a
 * trace turns out to be long. */
#ifndef KGC_MARKING_WORKERS_H
#define KGC_MARKING_WORKERS_H

#include "marking/ownership.h"
#include "marking/scan.h"
#include "os/thread.h"

/* The work of one cycle. The leader's stack is the first. */
struct trace {
    struct scan_rules rules;
    unsigned size;
    struct mark_stack stacks[MAX_WORKERS];
};

/* The leader asks these between steps. */
struct schedule {
    bool (*should_yield)(void); /* or NULL */
    unsigned (*workers)(void);
    void (*notify)(enum cycle_kind kind, kgc_event event); /* or NULL */
};

/* Each returns 0, or a negative errno and a message. If threads run out, there are fewer workers.
 */
int workers_start(unsigned workers, const struct placement *placement);
/* Adds the stacks that the workers lack, so it may be called again. */
int trace_init(struct trace *trace);
/* Makes the helpers end. No trace may be running. */
void workers_stop(void);
/* Sets what helpers do between slices, before any is recruited. */
void workers_share_cpus(void (*between_slices)(void));
void trace_close(struct trace *trace);

/* Traces until no work is left, and returns true, or until it should yield. Either way the
 * helpers have then let go. It calls `feed` between steps, which may push on the leader's stack. */
bool workers_trace(struct trace *trace, const struct schedule *schedule, void (*feed)(void));

#endif
