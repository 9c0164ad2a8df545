/* The kernel module, which can take over the plain view of each arena's memfd. That costs the arena
 * swap and all that userfaultfd does, so it happens only when pages are about to be merged there,
 * and lasts until the heap or the process is replaced. Arenas are numbered as in the target. */
#ifndef KGC_ASSISTS_MODULE_H
#define KGC_ASSISTS_MODULE_H

#include "assists/remapper.h"

/* Finds out whether the module is there, and tells assists/assist.h. It keeps the device open,
 * since the program may give up the right to open it. */
void module_open(struct remap_target target);
void module_close(void);

/* Seals the arena's memfd, whose pages only module_free can free from then on. Returns false, and
 * changes nothing, if the module refuses. */
bool module_attach(size_t arena);
/* Puts the module's view at `start`, in place of a mapping of the same part of the memfd or of one
 * that nobody uses. Core dumps do not get it. */
bool module_map(size_t arena, size_t offset, uintptr_t start, size_t size);
/* Says that module_map has replaced all of the arena's plain view. Any thread may ask. */
void module_note_view(size_t arena);
bool module_has(size_t arena);
/* Puts a view in place of a scratch memfd's own mapping, to try things on. It works once. */
bool module_map_sample(const struct memfd *file);
/* Whether a forked child gets the addresses of the module's views without being given them. */
bool module_views_pass_to_children(void);
/* Frees a range of a memfd, if it is one that the module has sealed. */
bool module_free(const struct memfd *file, size_t offset, size_t size);

/* For the arenas that it has. */
INTERNAL const struct remapper module_remapper;

#endif
