/* Merging when mappings are short. A run is a row of aliases whose targets lie in a row too. It
 * takes one mapping however long it is, but packs the targets less tightly than single pages do.
 * Dead pages inside a run are aliases as well, since a hole would cut it in two. */
#ifndef KGC_MERGING_RUNS_H
#define KGC_MERGING_RUNS_H

#include "objects/span.h"

/* Finds targets for the span's pages, and offers those that stay as targets. When memory is
 * `scarce`, any page is worth its mappings. Returns false if it lacked mappings. */
bool place_runs(const struct span *span, bool scarce);

#endif
