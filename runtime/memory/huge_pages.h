/* Whether a chunk gets a huge page, and getting it one. The arenas start out forbidden to have any,
 * whatever the host's settings. Once they are advised to, a fault gives one where the host allows.
 * Elsewhere it takes a collapse, which nobody waits long for (os/collapser.h). */
#ifndef KGC_MEMORY_HUGE_PAGES_H
#define KGC_MEMORY_HUGE_PAGES_H

#include "memory/layout.h"
#include "os/thread.h"

/* Merging frees single pages of the fixed arena, which then gets no huge ones. */
void huge_pages_open(bool frees_single_pages);
bool huge_pages_are_wanted(enum arena arena);
/* Whether the main arena has none, and is not expected to get any. */
bool huge_pages_are_absent(void);
/* Follows ruling them out. The kernel would go on filling holes in an arena that has its advice. */
void huge_pages_withdraw_advice(void);
/* Starts the thread that collapses, if it may be needed. */
void huge_pages_start(const struct placement *placement);
/* Only a commit shows whether there are huge pages. If none has, this makes one that waits longer.
 */
void huge_pages_find_out(bool (*commit)(enum arena arena));

/* The caller must own the chunk that it passes to the rest, or a part of it. */

/* Commits a chunk on a huge page. If that fails, a few small pages may be there. */
bool huge_pages_commit(size_t chunk);
/* The same for the copy of a chunk, in a clone of its arena. */
bool huge_pages_commit_clone(size_t chunk, const struct memfd *clone);
/* For a chunk that has been committed on small pages. It may get a huge one later. */
void huge_pages_note_small(size_t chunk);
/* For a chunk that is about to be released, or whose pages have to stay as they are. */
void huge_pages_leave_alone(size_t chunk);
void huge_pages_note_trade(size_t target, size_t source);
/* Maps a huge page of a memfd as one again, after parts of it were unmapped. */
void huge_pages_restore(size_t chunk);

#endif
