/* The one account of the memory that compaction has freed, by each means. */
#ifndef KGC_EVACUATION_RECLAIMED_H
#define KGC_EVACUATION_RECLAIMED_H

#include "os/base.h"

enum means { BY_COPYING, BY_USERFAULTFD, BY_MODULE, MEANS };

/* For the collector's own thread. */
void reclaimed_add(enum means means, size_t bytes);
/* Since the start. Any thread may call this. */
size_t reclaimed_bytes(enum means means);

#endif
