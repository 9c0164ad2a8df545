#include "policy/cpu_sharing.h"

#include "os/slices.h"
#include "policy/settings.h"
#include "policy/throttle.h"
#include "threads/handshake.h"

bool cpus_are_shared(void)
{
    return threads_awake() >= settings.cpus;
}

bool cpus_are_crowded(void)
{
    return threads_awake() > 2 * (size_t)settings.cpus;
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
    else if (!is_awaited && !throttle_is_biting())
        sched_yield();
}
