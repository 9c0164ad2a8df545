#include "os/callout.h"

#include "os/report.h"

THREAD_LOCAL enum callout current_callout;

void forbid_in_callout(const char *call)
{
    static const char *const names[] = {[TRACE_CALLOUT] = "a trace callback",
                                        [CONSTRAINT_CALLOUT] = "a marking constraint's callback",
                                        [MARKED_CALLOUT] = "a cycle's callback",
                                        [CYCLE_CALLOUT] = "a cycle's callback"};
    if (current_callout)
        fatal("%s is forbidden inside %s, which may only read the heap", call,
              names[current_callout]);
}
