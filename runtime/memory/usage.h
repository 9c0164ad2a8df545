/* How many blocks are in use, and how many may be. */
#ifndef KGC_MEMORY_USAGE_H
#define KGC_MEMORY_USAGE_H

#include "memory/layout.h"

void usage_init(size_t max_heap);
/* Lowers usable_bytes, or raises it again as far as max_heap allows. Any thread may call these. */
void blocks_set_limit(size_t bytes);
bool blocks_are_limited(void);

/* For memory/blocks.c. The first counts blocks as used only if that stays within the limit. */
bool usage_try_to_add(size_t count, bool may_use_reserve);
void usage_add(size_t count);
void usage_remove(size_t count);
/* The fixed arena's share of those. */
void usage_add_fixed(size_t count);
void usage_remove_fixed(size_t count);

/* The most that the program's own allocation may use. */
size_t usable_bytes(void);
/* Less what merging has freed. */
size_t used_bytes(void);
/* These count addresses, so merging does not lower them. */
size_t fixed_span_bytes(void);
size_t span_bytes_in(enum arena arena);
/* Committed and free. */
size_t spare_bytes(enum arena arena);

#endif
