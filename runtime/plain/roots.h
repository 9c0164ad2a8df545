/* The ranges outside the heap whose words are ordinary pointers.
 *
 * A program for libgc keeps its roots in order only while it allocates. At other times it may have
 * unmapped a range that it has yet to remove, or hold the loader's lock for long. So its roots are
 * *volatile*: only the pause reads them in place. Tracing beside the program starts from a copy of
 * whatever is still readable of the ranges that the last pause had. */
#ifndef KGC_PLAIN_ROOTS_H
#define KGC_PLAIN_ROOTS_H

#include "plain/static_data.h"

bool plain_roots_add(struct range range);
/* Those that lie wholly in the range. It waits while they are being visited. */
void plain_roots_remove(struct range range);
void plain_roots_set_static_data(bool is_on);

/* Between cycles. The filter chooses among the segments of static data. */
void plain_roots_make_volatile(segment_filter *filter);
/* Takes a range out of all volatile roots, present and future. */
bool plain_roots_exclude(struct range range);
void plain_roots_end_exclusions(void);

/* ---- The rest are for whoever runs the cycle ---- */

/* In a pause with volatile roots: a callback has marked from this range, so the next cycle is to
 * start from it. */
void plain_roots_remember(struct range range);
/* For a cycle that must not keep what only those ranges lead to. */
void plain_roots_forget(void);
bool plain_roots_hold(uintptr_t address);

#endif
