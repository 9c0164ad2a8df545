/* Putting the result of a search into words. */
#ifndef KGC_OBSERVE_EXPLAIN_H
#define KGC_OBSERVE_EXPLAIN_H

#include "observe/search.h"

#include <stdio.h>

/* For the task that ran the search. */
void explain_search(FILE *stream, struct search *search, bool is_held);

#endif
