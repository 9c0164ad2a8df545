/* Handing the plain view of an arena's memfd to the kernel module, while the program runs. The
 * module's view shows the very pages that the memfd's mapping did, so nothing is copied and no
 * write can be lost. */
#ifndef KGC_MERGING_MODULE_VIEW_H
#define KGC_MERGING_MODULE_VIEW_H

#include "memory/layout.h"

/* For the collector's thread, when a cycle is about to merge pages in the arena, with no batch
 * pending and no guard up. The first call hands the arena over if the module is there and suits it.
 * module_has then says so, and the arena's remapper changes. Later calls do nothing, since one back
 * end does not know what the other has merged. */
void module_view_before_merging(enum arena arena);
/* Says that the user wants the main arena remapped, whatever io_uring makes of its view. */
void module_view_ask_for_main_arena(void);

#endif
