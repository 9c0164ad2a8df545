/* A child of vfork, or of clone with CLONE_VM, runs on the thread-local variables of the thread
 * that made it. Such a *vfork child* finds that thread's record, but has other registers and may
 * have another stack. It may also be killed at any instruction. */
#ifndef KGC_OS_VFORK_H
#define KGC_OS_VFORK_H

#include "os/base.h"

#include <sys/types.h>

/* The thread's id once it may have a vfork child, or 0. Only their maker knows when none is left.
 */
INTERNAL THREAD_LOCAL pid_t vfork_parent;

/* Call this before making one. */
void expect_vfork_child(void);
/* It makes a system call only where one has been expected. */
bool is_vfork_child(void);

#endif
