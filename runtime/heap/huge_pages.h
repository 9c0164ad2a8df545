/* Whether a chunk gets a huge page, and getting it one. */
#ifndef KGC_HEAP_HUGE_PAGES_H
#define KGC_HEAP_HUGE_PAGES_H

#include "heap/layout.h"

/* Merging and the module free single pages of the fixed arena, which then gets no huge ones. */
void huge_pages_open(bool frees_single_pages);
bool huge_pages_are_wanted(enum arena arena);
/* Puts a chunk on a huge page, and says whether that worked. `has_first_page` is whether the
 * caller could commit the page that the kernel needs to start from. */
bool huge_pages_collapse(size_t chunk, bool has_first_page);
/* Whether to trade a huge page that has just been mapped for small ones. */
bool huge_page_is_slow(uintptr_t huge_page);

#endif
