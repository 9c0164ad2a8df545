/* Handing the plain view of an arena's memfd to the kernel module, while the program runs. The
 * module's view shows the very pages that the memfd's mapping did, so nothing is copied and no
 * write can be lost. */
#ifndef KGC_MERGING_MODULE_VIEW_H
#define KGC_MERGING_MODULE_VIEW_H

#include "memory/layout.h"

/* Does it if the module is there and suits the arena, which module_has then says. No page of the
 * arena may be merged or guarded. */
void module_view_take_over(enum arena arena);
/* Says that the user wants the main arena remapped, whatever io_uring makes of its view. */
void module_view_ask_for_main_arena(void);

#endif
