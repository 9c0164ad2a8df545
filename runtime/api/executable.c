/* For programs on libgc.so.1 that put machine code in objects. */
#include "api/entry.h"
#include "memory/backing.h"
#include "os/fork_gate.h"
#include "os/report.h"

#include <errno.h>
#include <string.h>

int kgc_make_executable_(void)
{
    int error = attach_for(__func__);
    if (error)
        return error;
    if (!backing->make_executable)
        return fail_quietly(ENOTSUP, "an executable heap needs backing=anonymous");
    fork_gate_enter();
    error = backing_make_executable();
    fork_gate_leave();
    return error
               ? fail_quietly(-error, "the kernel refuses an executable heap: %s", strerror(-error))
               : 0;
}
