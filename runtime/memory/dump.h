/* Showing the committed chunks of one view to core dumps and leak checkers, and hiding the rest.
 * The caller owns the chunks. */
#ifndef KGC_MEMORY_DUMP_H
#define KGC_MEMORY_DUMP_H

#include "memory/layout.h"

void dump_include(size_t first, size_t count);
void dump_exclude(size_t chunk);
/* For an arena's chunks below `end`, once its plain view has been replaced. */
void dump_include_again(enum arena arena, size_t end);
/* The parts of the side tables that a debugger reads, for the chunks of an arena below `end`. */
void dump_include_tables(enum arena arena, size_t end);

#endif
