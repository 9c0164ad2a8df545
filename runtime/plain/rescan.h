/* Scanning plain objects again, in address order. Most of the pause goes here. */
#ifndef KGC_PLAIN_RESCAN_H
#define KGC_PLAIN_RESCAN_H

#include "marking/scan.h"

/* Shades what the marked plain objects in a part of one block point to. A minor cycle takes those
 * that were allocated during it for marked. Both ends are multiples of PLAIN_PIECE. */
void rescan(const struct scan_rules *rules, struct mark_stack *stack, uintptr_t from, uintptr_t to);

#endif
