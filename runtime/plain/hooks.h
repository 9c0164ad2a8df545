/* Every call that the rest of the runtime makes into this folder. objects/plain.h says how to tell
 * a plain object, and whether the program has any. */
#ifndef KGC_PLAIN_HOOKS_H
#define KGC_PLAIN_HOOKS_H

#include "objects/object.h"

struct adoption;
struct mark_stack;
struct scan_rules;
struct schedule;

typedef void range_visitor(void *context, struct range range);

/* kgc_new_plain for a program that has not used plain pointers yet. */
void *new_first_plain(size_t size);
/* At shutdown. */
void plain_roots_close(void);

/* ---- In a cycle, in this order ---- */

/* Follows a major cycle's own adoption, and comes before the filter of the SATB buffers is
 * narrowed. */
void white_allocation_begin(struct adoption *of_cycle);
/* For logged objects. It does nothing at other times, or to those that were allocated earlier. */
void white_allocation_keep(const uintptr_t *objects, size_t count);
/* Follows marking_begin, and marks to the end. If the schedule says to yield, the pause comes at
 * once. It calls `end` in the pause, and returns its result. */
bool plain_mark(enum cycle_kind kind, const struct adoption *adoption,
                const struct schedule *schedule, bool (*end)(enum cycle_kind kind));
/* For a worker: shades what the marked plain objects in a part of one block point to. A minor cycle
 * takes those that were allocated during it for marked. Both ends are multiples of PLAIN_PIECE. */
void plain_rescan(const struct scan_rules *rules, struct mark_stack *stack, uintptr_t from,
                  uintptr_t to);
/* Calls a function while no library can come or go, so that it can freeze threads and read roots.
 */
void with_libraries_fixed(void (*function)(void *argument), void *argument);
/* Inside that, around a pause with volatile roots. */
void plain_roots_begin_pause(void);
void plain_roots_end_pause(void);
/* From the end of marking to the end of the sweep. */
void survivors_begin_sweep(enum cycle_kind kind);
void survivors_end_sweep(void);

/* ---- For the pacer ---- */

/* The live size after a major cycle. */
void short_pause_note_live(size_t live);
/* Whether such a marking is short enough to run wholly in the pause. */
bool short_pause_is_enough(size_t expected_live);
/* The size of the plain roots that the last pass scanned, and of the words that it took from
 * stacks.
 */
size_t plain_pass_root_bytes(void);

/* ---- For the verifier and for searches of the heap ---- */

void plain_roots_visit(range_visitor *visit, void *context);
/* Calls `visit` on each uncollectable object, or only on those with a bit in `among` if that is not
 * NULL. */
void uncollectable_visit(uint64_t *among, void (*visit)(void *context, uintptr_t object),
                         void *context);
bool plain_page_is_watched(uintptr_t address);

#endif
