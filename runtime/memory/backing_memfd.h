/* The backing of two memfds, each mapped in four views. In the main arena chunks can trade places
 * in the file, which moves memory between addresses without a copy. In the fixed arena a remapper
 * does the same for single pages. This is what fork/clone.h needs beyond memory/backing.h. */
#ifndef KGC_MEMORY_BACKING_MEMFD_H
#define KGC_MEMORY_BACKING_MEMFD_H

#include "memory/layout.h"

/* Before the heap is mapped: doubles the arenas' addresses, if no limit counts them. Merged spans
 * take more addresses than memory, which matters in a heap that comes near max_heap. */
void arenas_ask_for_room(void);
/* An empty memfd for the arena. Returns 0, or a negative errno and a message. */
int arena_create_file(enum arena arena, struct memfd *file);
/* Gives the arena that memfd in place of its last. Returns 0, or a negative errno and a message. */
int arena_map_file(enum arena arena, struct memfd file);
/* Where an address lies in its arena's memfd. Its chunk must not be trading places. */
size_t arena_file_offset(uintptr_t address);
/* Maps the module's view in place of the plain one, or leaves the memfd's own if that fails. */
void arena_give_view_to_module(enum arena arena);
void arenas_close_files(void);
/* For a forked child, which has inherited neither their descriptors nor their mappings. */
void arenas_forget_files(void);

#endif
