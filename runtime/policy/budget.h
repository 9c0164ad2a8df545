/* How much the throttle lets the program allocate while a cycle runs. */
#ifndef KGC_POLICY_BUDGET_H
#define KGC_POLICY_BUDGET_H

#include "policy/rules.h"
#include "policy/throttle.h"

/* The part of `room` that the program may use ahead of the collector's work. */
size_t budget_advance_on(size_t room);
/* For a cycle that has used `done` of CPU time. `room` is up to the goal, and `hard_room` up to a
 * full heap. */
struct budget budget_in_cycle(const struct pacer_stats *stats, enum cycle_kind kind, uint64_t done,
                              size_t room, size_t hard_room);

#endif
