/* The marking loop of one worker. An object is shaded by clearing its white bit, and whoever
 * clears it pushes the object, to scan its slots later. */
#ifndef KGC_MARKING_SCAN_H
#define KGC_MARKING_SCAN_H

#include "marking/mark_stack.h"
#include "marking/scan_rules.h"
#include "memory/layout.h"

/* Returns whether it cleared any white bit. */
bool scan_shade(const struct scan_rules *rules, struct mark_stack *stack, const uintptr_t *objects,
                size_t count);
void scan_slots(const struct scan_rules *rules, struct mark_stack *stack, kgc_ref *slots,
                size_t count);
bool scan_is_white(const struct scan_rules *rules, uintptr_t object);
/* The white object that the slot leads to, or 0. A major cycle heals the slot. */
uintptr_t scan_white_target(const struct scan_rules *rules, kgc_ref *slot);
/* Pushes the job of scanning the old objects on one chunk's dirty cards, and cleaning those. */
void scan_push_cards(struct mark_stack *stack, size_t chunk);
#define PLAIN_PIECE (4 * KIB)
/* Pushes the job of plain/rescan.c for whole pieces of one block. */
void scan_push_plain(struct mark_stack *stack, uintptr_t start, size_t size);
/* Shades what the words of a range point to. */
void scan_plain_range(const struct scan_rules *rules, struct mark_stack *stack, uintptr_t from,
                      uintptr_t to);
/* Shades what a white object refers to, other than itself. For the leader, while it works alone. */
void scan_contents(const struct scan_rules *rules, struct mark_stack *stack, uintptr_t object);
/* Works until the private stack is empty, or for some tens of microseconds. Returns false if
 * there was little to do. */
bool scan_step(const struct scan_rules *rules, struct mark_stack *stack);

#endif
