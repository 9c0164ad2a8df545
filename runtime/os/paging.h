/* Finding out how memory is really paged. A hypervisor that keeps shadow page tables maps a huge
 * page 4 KiB at a time, so that saves no TLB miss. And whenever the kernel samples the page's
 * access bit, all of it faults again, which stalls a busy thread for milliseconds. */
#ifndef KGC_OS_PAGING_H
#define KGC_OS_PAGING_H

#include "os/base.h"

/* The nanoseconds that it takes to touch 4 KiB of a huge page which has just been mapped. */
uint64_t os_time_first_touch(uintptr_t huge_page);

/* Commits at least the first page of a range, and says whether its fault brought all the rest. */
bool os_populate_first_page(uintptr_t start, size_t size, bool *is_huge);

#endif
