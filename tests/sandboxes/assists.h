/* The assists that a sandbox or a change of user can take away, as a set. */
#ifndef TESTS_SANDBOXES_ASSISTS_H
#define TESTS_SANDBOXES_ASSISTS_H

#include <kgc.h>
#include <string.h>

enum { USES_USER_FAULTS = 1, USES_KERNEL_FAULTS = 2, USES_IO_URING = 4, USES_WRITE_TRACKING = 8 };
/* A subject exits with this added to its set. */
enum { SUBJECT_PASSED = 64 };

static inline unsigned assists_in_use(void)
{
    unsigned set = 0;
    kgc_assist assist;
    for (size_t i = 0; kgc_get_assist(i, &assist, sizeof assist) == 0; i++) {
        if (assist.in_use && strcmp(assist.name, "userfaultfd") == 0)
            set |= USES_USER_FAULTS | (*assist.cure ? 0 : USES_KERNEL_FAULTS);
        if (assist.in_use && strcmp(assist.name, "io_uring") == 0)
            set |= USES_IO_URING;
        if (assist.in_use && strcmp(assist.name, "write_tracking") == 0)
            set |= USES_WRITE_TRACKING;
    }
    return set;
}

#endif
