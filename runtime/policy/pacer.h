/* Keeps the measurements that policy/rules.h works from, and has policy/due.h plan again when they
 * change. Only the collector's thread calls it. */
#ifndef KGC_POLICY_PACER_H
#define KGC_POLICY_PACER_H

#include "evacuation/choose.h"
#include "objects/sweep.h"
#include "policy/rules.h"

void pacer_init(void);

/* Between cycles, once the review point has passed: plans again for the rate of allocation. */
void pacer_review(void);
void pacer_cycle_begins(enum cycle_kind kind);
void pacer_minor_ended(const struct adoption *adoption, size_t survived);
/* A major cycle has freed its garbage. This fills in the forecast for choosing what to move. */
void pacer_major_swept(const struct adoption *adoption, struct swept swept,
                       struct evacuation_order *order);
/* It has listed the spans that stay. */
void pacer_spans_listed(void);
void pacer_major_ended(void);

/* See plain/short_pause.h. */
bool pacer_marks_in_pause(void);
/* The CPU time that the next major cycle is likely to take. */
uint64_t pacer_major_work(void);

/* Any thread may call these. The second fills in the counts and times of cycles. */
size_t pacer_live_bytes(void);
void pacer_read_totals(kgc_stats *stats);

/* For any thread: see heap_goal and most_use. */
size_t pacer_goal(void);
size_t pacer_most_use(void);
/* Also for any: the collector's CPU time for each KiB that the program has lately left to it. */
size_t pacer_work_per_kib(void);

/* Whether major cycles keep finding the heap nearly all alive. The second starts the count again.
 */
bool pacer_is_thrashing(void);
void pacer_reset_thrashing(void);

#endif
