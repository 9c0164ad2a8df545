/* Stable sorting that never takes a pointer out of the collector's sight. It sorts the elements'
 * indices, and then moves each element to its place, with one at a time put aside on the stack. */
#ifndef KGC_SORTING_SORT_H
#define KGC_SORTING_SORT_H

#include "os/base.h"

#include <kgc.h>
#include <stdlib.h>

struct sort {
    char *elements;
    size_t count;
    size_t size;
    bool holds_refs;
    kgc_compare_ *compare; /* or NULL, for the next one */
    kgc_compare_with_ *compare_with;
    void *data;
    void *aside; /* room for one element */
};

/* Returns false, with nothing moved, if there is no memory. */
bool sort_stably(const struct sort *sort);
/* For qsort, which may not fail and need not be stable. */
void shell_sort(const struct sort *sort);

/* A cleanup function, since the comparison may throw. */
ALWAYS_INLINE void free_at(void *pointer)
{
    free(*(void **)pointer);
}

#endif
