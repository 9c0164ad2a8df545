/* The write barrier of plain objects. A protected page costs its next writer a fault, even after
 * the cycle, so a span is watched only once it is known to hold a marked object. It is then scanned
 * again, and so is each page of it that is written to later. The leader calls these, alone. */
#ifndef KGC_MARKING_PLAIN_PAGES_H
#define KGC_MARKING_PLAIN_PAGES_H

#include "marking/crew.h"

/* Returns false if writes cannot be tracked, so that tracing beside the program would be in vain.
 */
bool plain_pages_begin(void);
/* Pushes the pages that were written and the spans that were reached since the last call, and
 * returns how many bytes that is. If the world `is_frozen`, it adds what was allocated during the
 * marking. */
size_t plain_pages_push_changes(struct trace *trace, bool is_frozen);
void plain_pages_end(void);

#endif
