/* The ranges outside the heap whose words are ordinary pointers. */
#ifndef KGC_MARKING_PLAIN_ROOTS_H
#define KGC_MARKING_PLAIN_ROOTS_H

#include "heap/object.h"

bool plain_roots_add(struct range range);
/* Those that lie wholly in the range. It waits while they are being visited. */
void plain_roots_remove(struct range range);
void plain_roots_set_static_data(bool is_on);

/* The rest are for the collector's own thread. */
void plain_roots_visit(void (*visit)(void *context, struct range range), void *context);
/* Calls a function while no library can come or go, so that it can freeze threads and then visit.
 */
void with_libraries_fixed(void (*function)(void *argument), void *argument);
void plain_roots_close(void);

#endif
