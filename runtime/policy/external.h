/* Memory outside the heap that objects own. It counts as allocation, which brings on minor cycles.
 * If those do not give it back, its growth brings on a major one. */
#ifndef KGC_POLICY_EXTERNAL_H
#define KGC_POLICY_EXTERNAL_H

#include "os/base.h"

void external_add(size_t bytes);
/* Returns false, and takes all there is, if there is less. */
bool external_take(size_t bytes);
size_t external_bytes(void);
bool external_needs_major(void);
void external_major_begins(void);

#endif
