/* Finding out whether a hypervisor keeps shadow page tables. It then maps a huge page 4 KiB at a
 * time, so that saves no TLB miss. And whenever the kernel samples the page's access bit, all of it
 * faults again, which stalls a busy thread for milliseconds. */
#ifndef KGC_OS_PAGING_H
#define KGC_OS_PAGING_H

#include "os/base.h"

/* The nanoseconds that it takes to touch 4 KiB of a huge page which has just been mapped. */
uint64_t os_time_first_touch(uintptr_t huge_page);

#endif
