/* Marking when there are plain objects: beside the program for as long as that helps, and then in
 * one global pause. Only the collector's own thread calls it. */
#ifndef KGC_PLAIN_PAUSE_H
#define KGC_PLAIN_PAUSE_H

#include "marking/marking.h"

/* Follows marking_begin. If the schedule says to yield, the pause comes at once. It calls `end` in
 * the pause, and returns its result. */
bool mark_with_pause(enum cycle_kind kind, const struct adoption *adoption,
                     const struct schedule *schedule, bool (*end)(enum cycle_kind kind));

#endif
