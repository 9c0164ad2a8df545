/* Guarding pages of the plain view, so that a thread which touches one waits until the collector
 * has filled it through its own view. userfault/ implements this. */
#ifndef KGC_ASSISTS_GUARD_H
#define KGC_ASSISTS_GUARD_H

#include "os/base.h"

enum guard_reach {
    GUARDS_NOTHING,
    GUARDS_USER_CODE, /* a system call that touches a guarded page gets EFAULT */
    GUARDS_EVERYTHING
};

/* Tells assists/assist.h what came of it. */
void guards_open(void);
/* Also lets go of every thread that is waiting. */
void guards_close(void);
enum guard_reach guard_reach(void);
/* The same for the holds of userfault_remapper_open. A kernel can have either without the other. */
enum guard_reach hold_reach(void);

/* A thread that is waiting for a page. */
struct fault {
    uintptr_t address;
    uint64_t since; /* when the kernel last had no fault to report, so no later than it began */
};

/* Returns false, with the range unguarded, if the kernel refuses. */
bool guard_begin(uintptr_t start, size_t size);
/* Gives each fault once, unless its thread has been woken. It does not wait. */
bool guard_next_fault(struct fault *fault);
/* Lets threads into a part that has been filled, but wakes none, so that all can be counted. */
bool guard_lift(uintptr_t start, size_t size);
/* If either call fails, threads wait for guard_end. */
void guard_wake(uintptr_t start, size_t size);
void guard_end(uintptr_t start, size_t size);

#endif
