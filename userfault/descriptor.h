/* The one userfaultfd. Only the collector uses it, on its own thread or in its jobs. */
#ifndef KGC_USERFAULT_DESCRIPTOR_H
#define KGC_USERFAULT_DESCRIPTOR_H

#include "assists/guard.h"
#include "interface.h"

/* These give another one. The system call needs the leave of assists/permission.h, for which
 * userfault_trial_calls is. */
int userfault_create(int flags);
int userfault_create_through_device(int flags);
void userfault_trial_calls(void);
/* Makes the handshake, and returns whether the kernel has all those features. */
bool userfault_ask_for(int file, uint64_t features);

/* Every call fails if there is none. */
bool userfault_call(unsigned long request, void *argument);

/* No thread may be waiting in another range. */
bool userfault_register(uintptr_t start, size_t size, uint64_t mode);
/* Wakes the threads that wait in the range. If the kernel refuses, this closes the descriptor,
 * which does the same for every range. */
void userfault_unregister(uintptr_t start, size_t size);

#endif
