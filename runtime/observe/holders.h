/* Finding what keeps an object alive. */
#ifndef KGC_OBSERVE_HOLDERS_H
#define KGC_OBSERVE_HOLDERS_H

#include "observe/search.h"
#include "threads/mutator.h"

/* Between cycles. Runs a search from every root but the asker's stack, and returns whether that
 * found the target. If not, it goes on from the asker's pointers to other objects. */
bool search_from_roots(struct search *search, const struct mutator *asker);

#endif
