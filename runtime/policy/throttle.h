/* Slowing a program that is outrunning the collector. While a cycle runs or is due, the room that
 * is left is spread over the time that the cycle still needs, and threads that allocate faster
 * than that take short sleeps. A late cycle always seems to need more time, so room runs down
 * gradually rather than out. */
#ifndef KGC_POLICY_THROTTLE_H
#define KGC_POLICY_THROTTLE_H

#include "heap/layout.h"

/* The collector calls these. Both points are in terms of consumed_bytes. */
void throttle_set_limits(size_t due_point, size_t exhaustion_point);
/* `kept` is the share of what is allocated meanwhile that only this cycle's end can make up for,
 * and `time` the predicted length of the cycle, scaled by that. */
void throttle_cycle_begins(enum cycle_kind kind, uint64_t time, double kept);
void throttle_cycle_ended(enum cycle_kind kind);

/* How long a thread that is about to take `bytes` should sleep first. Usually 0. Listed cells are
 * no room to a thread that `needs_blocks`. */
uint64_t throttle_delay(size_t bytes, bool needs_blocks);
/* Whether threads have been sleeping for most of the last few milliseconds. */
bool throttle_is_biting(void);

#endif
