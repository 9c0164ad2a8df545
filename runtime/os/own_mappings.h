/* Which of the process's mappings are kgc's tables. The list is lock-free, and may lack some when
 * there are thousands, but it never holds an address that is the program's. */
#ifndef KGC_OS_OWN_MAPPINGS_H
#define KGC_OS_OWN_MAPPINGS_H

#include "os/stack.h"

enum { MOST_OWN_MAPPINGS = 2048 };

/* After mapping, and before unmapping. Both are safe in a signal handler. */
void own_mappings_add(const void *start, size_t size);
void own_mappings_remove(const void *start);
/* Copies the list, in no order, and returns its length. */
size_t own_mappings_list(struct stack_bounds list[static MOST_OWN_MAPPINGS]);

#endif
