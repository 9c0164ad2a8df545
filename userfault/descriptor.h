/* The one userfaultfd. Only the collector's own thread uses it. */
#ifndef KGC_USERFAULT_DESCRIPTOR_H
#define KGC_USERFAULT_DESCRIPTOR_H

#include "assists/guard.h"

#include <linux/ioctl.h>
#include <linux/userfaultfd.h>

/* -1 if there is none, which makes every call on it fail. */
int userfault_descriptor(void);
bool userfault_call(unsigned long request, void *argument);

/* No thread may be waiting in another range. */
bool userfault_register(uintptr_t start, size_t size, uint64_t mode);
/* Wakes the threads that wait in the range. If the kernel refuses, this closes the descriptor,
 * which does the same for every range. */
void userfault_unregister(uintptr_t start, size_t size);

#endif
