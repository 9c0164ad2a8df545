/* Keeping the committed chunks of the plain view in core dumps, and the rest out. The caller owns
 * the chunks. */
#ifndef KGC_HEAP_DUMP_H
#define KGC_HEAP_DUMP_H

#include "heap/layout.h"

void dump_include(size_t first, size_t count);
void dump_exclude(size_t chunk);

#endif
