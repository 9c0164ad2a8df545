/* Finding out which pages of the plain view have been written to, with no thread ever held up.
 * userfault/ implements this. Only the collector's own thread calls it. */
#ifndef KGC_ASSISTS_WRITE_TRACKING_H
#define KGC_ASSISTS_WRITE_TRACKING_H

#include "os/base.h"

/* Opens what it needs, and tells assists/assist.h whether the kernel can do it. */
void write_tracking_probe(void);

/* Each of the next three returns false if the kernel refuses. Any page may then have been written
 * to. Nothing else may guard or hold pages of the range until write_tracking_let_go. */
bool write_tracking_begin(uintptr_t start, size_t size);
/* Pages count as written to until they are protected. */
bool write_tracking_protect(uintptr_t start, size_t size);
/* Calls `visit` on each run of written pages, which it first `protects` again if asked to. */
bool write_tracking_scan(uintptr_t start, size_t size, bool protects,
                         void (*visit)(void *context, uintptr_t from, uintptr_t to), void *context);
/* Whether pages are still as the last marking left them. */
bool write_tracking_is_unbroken(void);
/* Takes the faults that the next writes to the range would. The program may be using it. */
void write_tracking_open(uintptr_t start, size_t size);
/* It follows write_tracking_begin, even one that failed. */
void write_tracking_end(void);
void write_tracking_let_go(void);
/* For shutting down, and for a forked child, which must leave its parent's range alone. */
void write_tracking_close(void);

#endif
