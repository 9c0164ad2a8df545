/* Turns the plans of policy/rules.h into the points in the program's allocation at which the next
 * cycle is due, and into the throttle's budget. Only the collector's thread calls it. */
#ifndef KGC_POLICY_DUE_H
#define KGC_POLICY_DUE_H

#include "policy/rules.h"

struct progress {
    bool is_in_cycle;
    enum cycle_kind kind; /* the one that is working */
    uint64_t work;        /* its CPU time so far */
    size_t last_ended_at; /* in consumed_bytes */
    size_t used_after_last;
};

void due_plan(const struct pacer_stats *stats, const struct progress *progress);

/* As it was last planned between cycles. */
struct plan due_next(void);
/* In terms of consumed_bytes. During a major cycle it is that of an inner minor one. */
size_t due_point(void);
/* The same for when to call pacer_review. */
size_t due_review_point(void);
/* In terms of used_bytes. It comes first if the program turns to sizes with no listed cells. */
size_t due_use(void);
/* For any thread: where a heap sizer wants the cycle to have ended, in consumed_bytes, or SIZE_MAX.
 */
size_t due_end_point(void);

#endif
