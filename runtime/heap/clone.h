/* Giving a forked child memory of its own. Nothing else may change the heap's chunks meanwhile. */
#ifndef KGC_HEAP_CLONE_H
#define KGC_HEAP_CLONE_H

#include "heap/layout.h"

/* A new memfd with what the arena's blocks in use show in the view with these colour bits, each at
 * its own place. It skips the pages that `is_hole`, if given, names. Returns a negative errno and a
 * message on failure. */
int clone_arena(enum arena arena, uintptr_t view, bool (*is_hole)(uintptr_t page));
/* In the child: maps the clones. Returns 0, or a negative errno and a message. */
int clones_adopt(const int files[ARENAS]);
/* Later, with the assists open: frees what was not copied, and what vanished threads had taken. */
void clones_tidy(void);

#endif
