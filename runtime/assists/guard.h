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

/* Returns false, with the range unguarded, if the kernel refuses. */
bool guard_begin(uintptr_t start, size_t size);
/* An address that a thread is waiting for, or 0. It does not wait. */
uintptr_t guard_next_fault(void);
/* Lets threads into a part that has been filled. If that fails, they wait for guard_end. */
void guard_lift(uintptr_t start, size_t size);
void guard_end(uintptr_t start, size_t size);

#endif
