/* Histograms of the times for which kgc has held threads up. */
#ifndef KGC_THREADS_DELAYS_H
#define KGC_THREADS_DELAYS_H

#include "os/base.h"

#include <kgc.h>

enum { DELAY_KINDS = KGC_DELAY_PRIVATE + 1 };

/* Records a delay that began at `since` and ends now. Safe in a signal handler. */
void delay_record(kgc_delay kind, uint64_t since);
/* The same for a sample that stands for `weight` delays. */
void delay_record_sample(kgc_delay kind, uint64_t since, uint64_t weight);
/* For the collector: it has held pages in this range from `since` until now, and `waiters`
 * threads touched them meanwhile. */
void delay_record_page_hold(uintptr_t start, size_t size, uint64_t since, uint64_t waiters);
void delays_read(kgc_delay kind, kgc_histogram *histogram);
/* The longest delay that the bucket holds. */
uint64_t delay_bucket_bound(size_t bucket);

#endif
