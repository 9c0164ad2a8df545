/* The write barrier of plain objects. A block that holds marked ones is watched or open. A watched
 * one was scanned after it was protected, and each page of it that is written is scanned again. An
 * open one is scanned in every pass, and in the pause.
 *
 * A fault costs many times what scanning its page does. So the blocks that were last allocated from
 * or written to stay open, as far as a budget allows, and the others stay watched from cycle to
 * cycle. The leader calls these, alone. */
#ifndef KGC_PLAIN_PAGES_H
#define KGC_PLAIN_PAGES_H

#include "marking/workers.h"
#include "objects/span.h"
#include "plain/hooks.h"

/* Returns whether writes will be tracked. If not, every block is open. */
bool plain_pages_begin(struct trace *trace, bool tracks_writes);
/* For each span that a cycle adopts. */
void plain_pages_note_allocation(const struct span *span);
/* Protects and pushes the pages that were written, and the blocks that are to be watched, so that
 * at most `budget` bytes of marked objects stay open, unless it is told to stop early. */
void plain_pages_protect(struct trace *trace, size_t budget, bool (*should_stop)(void));
void plain_pages_push_open(struct trace *trace);
/* With the world frozen: pushes the pages that were written, and those with young objects. */
void plain_pages_push_last(struct trace *trace);
/* Before the sweep. Spares the program the faults in the blocks that it will allocate from. */
void plain_pages_end(enum cycle_kind kind);

#endif
