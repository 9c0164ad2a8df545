/* Copying an arena to a new memfd. Nothing else may change the heap's chunks meanwhile. */
#ifndef KGC_FORK_CLONE_H
#define KGC_FORK_CLONE_H

#include "memory/layout.h"

/* Makes a new memfd with the arena's blocks in use, each at its own place. It reads them from a
 * mapping of the arena that starts at `source`, and skips the pages that `is_hole`, if given, names
 * by their plain addresses. Returns 0, or a negative errno and a message. */
int clone_arena(enum arena arena, uintptr_t source, bool (*is_hole)(uintptr_t page),
                struct memfd *clone);

#endif
