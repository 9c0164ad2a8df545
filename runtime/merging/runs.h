/* Merging when mappings are short. A run is a row of guests whose hosts lie in a row too. It takes
 * one mapping however long it is, but packs the hosts less tightly than single pages do. Dead pages
 * inside a run are guests as well, since a hole would cut it in two. */
#ifndef KGC_MERGING_RUNS_H
#define KGC_MERGING_RUNS_H

#include "objects/span.h"

/* Finds hosts for the span's pages, and offers those that stay as hosts. When memory is `scarce`,
 * any page is worth its mappings. Returns false if it lacked mappings. */
bool place_runs(const struct span *span, bool scarce);

#endif
