/* The writable data of the program and of its libraries. */
#ifndef KGC_PLAIN_STATIC_DATA_H
#define KGC_PLAIN_STATIC_DATA_H

#include "objects/object.h"

typedef void range_visitor(void *context, struct range range);
/* Says whether a segment of a library is wanted. */
typedef bool segment_filter(const char *library, void *start, size_t size);

/* Leaves out kgc's own. It takes the loader's lock. The filter may be NULL. */
void static_data_visit(segment_filter *filter, range_visitor *visit, void *context);
/* Calls a function while no library can come or go, so that it can freeze threads and then visit.
 */
void with_libraries_fixed(void (*function)(void *argument), void *argument);

#endif
