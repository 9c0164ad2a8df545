/* The writable data of the program and of its libraries. */
#ifndef KGC_PLAIN_STATIC_DATA_H
#define KGC_PLAIN_STATIC_DATA_H

#include "plain/hooks.h"

/* Says whether a segment of a library is wanted. */
typedef bool segment_filter(const char *library, void *start, size_t size);

/* Leaves out kgc's own. It takes the loader's lock. The filter may be NULL. */
void static_data_visit(segment_filter *filter, range_visitor *visit, void *context);

#endif
