/* The calls with which a program sizes the heap itself. */
#include "api/entry.h"
#include "api/threads.h"
#include "memory/blocks.h"
#include "os/report.h"
#include "policy/collector.h"
#include "policy/pacer.h"
#include "policy/sizer.h"
#include "policy/suspension.h"
#include "threads/unresponsive.h"

#include <errno.h>

static void install(void *sizer)
{
    sizer_set(*(struct sizer *)sizer);
    collector_plan_again();
}

static void *install_parked(void *sizer)
{
    return collector_run_between_cycles(install, sizer) ? sizer : NULL;
}

int kgc_set_heap_sizer(kgc_heap_sizer *sizer, void *data)
{
    int error = attach_for(__func__);
    if (error || wait_parked(install_parked, &(struct sizer){sizer, data}))
        return error;
    return fail_for_unresponsive_thread(EDEADLK, "cannot set a heap sizer");
}

int kgc_set_heap_limit(size_t bytes)
{
    int error = ensure_started();
    if (error)
        return error;
    blocks_set_limit(bytes);
    pacer_reset_thrashing();
    return 0;
}
