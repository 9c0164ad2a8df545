/* Finding memory for a thread whose own span has run out. It tries, in order: a listed span, free
 * blocks, new chunks, the next cycles, and a major cycle of last resort. */
#ifndef KGC_POLICY_SLOW_PATH_H
#define KGC_POLICY_SLOW_PATH_H

#include "threads/mutator.h"

/* These need the busy flag, and may answer handshakes. They return 0 if the heap is full. */

/* A zeroed cell, in a class of which the thread owns no span. */
uintptr_t slow_path_cell(struct mutator *self, unsigned size_class);
/* A zeroed object in a span of its own, already retired. */
uintptr_t slow_path_span(struct mutator *self, struct cell_traits traits,
                         const struct geometry *geometry, size_t count);

/* The same in blocks that the caller has taken. It answers no handshake, and cannot fail. */
uintptr_t slow_path_prepared_span(struct mutator *self, uintptr_t start, struct cell_traits traits,
                                  const struct geometry *geometry, size_t count);

#endif
