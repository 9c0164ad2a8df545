/* The write barrier of plain objects. A marking watches the spans that can hold them: those that
 * it has adopted, and those that are retired while it runs. What is written to a watched page is
 * scanned again. The leader calls these, while it works alone. */
#ifndef KGC_MARKING_PLAIN_PAGES_H
#define KGC_MARKING_PLAIN_PAGES_H

#include "marking/crew.h"

/* Comes before any object is scanned. Returns false if writes cannot be tracked, and then none may
 * be scanned until the world is frozen. */
bool plain_pages_watch(struct trace *trace);
/* Pushes what has been written or retired since the last call, and returns how many bytes that is.
 * Unless the world `is_frozen`, it goes on watching. */
size_t plain_pages_push_changes(struct trace *trace, bool is_frozen);
void plain_pages_unwatch(void);

#endif
