#include "policy/cpu_sharing.h"

#include "os/host.h"
#include "os/slices.h"
#include "policy/settings.h"
#include "policy/throttle.h"
#include "threads/handshake.h"

void cpus_apply_quota(void)
{
    unsigned cpus = host_cpu_quota(settings.cpus);
    store_relaxed(&settings.cpus, cpus);
    if (!settings.has_default_workers)
        return;
    if (!CPU_COUNT(&settings.placement.cpus))
        settings.workers = (unsigned)min_size(settings.workers, cpus);
    settings.usual_workers = (unsigned)clamp_size(cpus / 4, 1, settings.workers);
}

bool cpus_are_shared(void)
{
    return threads_awake() >= load_relaxed(&settings.cpus);
}

bool cpus_are_crowded(void)
{
    return threads_awake() > 2 * (size_t)load_relaxed(&settings.cpus);
}

/* Only a sleep is sure to let another thread run: the scheduler may answer a yield by choosing the
 * same thread again. A yield is enough for one that has just woken, and costs nothing if there is
 * none. But it could give a whole time slice to another process, while this one waits. */
void share_cpu(bool is_awaited, bool is_urgent)
{
    if (is_urgent || current_request().stops)
        return;
    if (cpus_are_shared())
        throttle_rest(SLICE_TIME / 2 * 3);
    else if (!is_awaited && !throttle_is_limiting())
        sched_yield();
}
