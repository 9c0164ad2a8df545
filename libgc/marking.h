/* What happens in the pause, in the order of marking.c. All of it is called with the lock held. */
#ifndef LIBGC_MARKING_H
#define LIBGC_MARKING_H

#include "layer.h"

/* ---- marking.c ---- */

/* These are about the calling thread. It can mark while it runs the program's hooks and mark
 * procedures. */
bool is_in_pause(void);
bool can_mark(void);
bool is_pushing_roots(void);

/* ---- marks.c ---- */

/* Forgets the mark bits that the program has set or cleared. */
void marks_reset(void);
void marks_forget(const void *object);

/* ---- kinds.c ---- */

/* Keeps alive what an address points into, if anything. */
void mark(const void *address);
bool described_exist(void);
void described_begin_pause(void);
void described_mark(void);
void described_mark_contents(void *object);
void described_end_pause(void);

/* ---- finalizers.c ---- */

void finalizers_order_described(void);

/* ---- links.c ---- */

void links_clear_short(void);
void links_clear_rest(void);

#endif
