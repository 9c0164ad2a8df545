/* What happens when an allocation is about to fail. */
#ifndef KGC_API_OUT_OF_MEMORY_H
#define KGC_API_OUT_OF_MEMORY_H

#include "os/base.h"

/* Sets errno and the thread's last error. */
void out_of_memory_report(size_t size);
/* Asks the program's handler, outside the library, and reports the failure if that gives up. It
 * needs the busy flag, and may answer handshakes. */
bool out_of_memory_should_retry(size_t size);

#endif
