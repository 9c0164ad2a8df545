#include "policy/background.h"

#include "assists/guard.h"
#include "assists/module.h"
#include "assists/mover.h"
#include "assists/permission.h"
#include "assists/write_tracking.h"
#include "memory/backing.h"
#include "memory/first_chunks.h"
#include "memory/huge_pages.h"
#include "observe/hooks.h"
#include "os/callout.h"
#include "os/collapser.h"
#include "os/descriptors.h"
#include "os/fork_gate.h"
#include "os/headroom.h"
#include "os/report.h"
#include "policy/collector.h"
#include "policy/evacuate_option.h"
#include "policy/pager.h"
#include "policy/privacy.h"
#include "policy/rendezvous.h"
#include "policy/settings.h"
#include "policy/suspension.h"
#include "threads/unresponsive.h"

#include <errno.h>

/* Guarded by the turn of policy/suspension.h. */
PER_HEAP static struct {
    bool has_all_assists;
    bool has_failed;
} background;

static bool needs_threads_at_once(bool is_child)
{
    if (settings.startup == STARTUP_EAGER)
        return true;
    if (is_child)
        return false;
    /* A program for 0.1 may count on that, and forbid new threads once kgc has started. */
    if (privacy_has_old_code())
        return true;
    /* kgc_init has to report whether these can be met. */
    if (settings.evacuate == EVACUATE_REMAP)
        return true;
    for (enum assist assist = 0; assist < ASSISTS; assist++) {
        if (settings.assist_modes[assist] == ASSIST_ON)
            return true;
    }
    return CPU_COUNT(&settings.placement.cpus) || settings.placement.sets_nice ||
           settings.min_heap || settings.stress_collect;
}

bool background_is_eager(bool is_child)
{
    return needs_threads_at_once(is_child) || (!is_child && settings.log.target != LOG_TO_NOWHERE);
}

static void open_assists(void)
{
    /* Starting the other threads reports a placement that is refused. */
    if (descriptors_last())
        with_descriptors(os_place_thread, &settings.placement);
    permissions_forget();
    assists_init(settings.assist_modes);
    evacuate_option_open();
    backing_open(settings.merge);
    guards_open();
    release_ring_open();
    write_tracking_probe();
}

void background_open(bool is_eager)
{
    mappings_init(settings.max_mappings);
    background.has_all_assists = is_eager || descriptors_last();
    background.has_failed = false;
    open_assists();
}

static int start_threads(void)
{
    int error = descriptors_open();
    if (error || (error = pager_start()) || (error = collector_start())) {
        os_join_threads();
        return error;
    }
    huge_pages_start(&settings.placement);
    fork_gate_shut();
    if (!background.has_all_assists)
        open_assists();
    background.has_all_assists = true;
    headroom_hold_files(true); /* last of the descriptors, since it can do without */
    fork_gate_leave();
    gc_log_start_in_child();
    collector_note_thread();
    return 0;
}

int background_begin(bool is_eager)
{
    collector_init();
    /* The log has a thread of its own, and should show the cycles as they are without it. */
    is_eager &= !settings.short_pause || settings.merge || needs_threads_at_once(false);
    if (is_eager)
        first_chunks_commit();
    return is_eager ? start_threads() : 0;
}

void background_stop(void)
{
    collector_stop();
    pager_stop();
    os_join_threads();
}

void background_close(void)
{
    collapser_stop();
    release_ring_close();
    module_close();
    guards_close();
    mover_close();
    write_tracking_close();
    headroom_hold_files(false);
}

static void drop_message(const char *message)
{
    (void)message;
}

/* Each cycle tries again, but only the first failure is printed. */
static int start_in_turn(void)
{
    if (collector_has_thread())
        return 0;
    divert_messages(background.has_failed ? drop_message : NULL);
    int error = start_threads();
    if (error)
        warn("until kgc has its threads, those that allocate run its cycles. startup=eager starts "
             "them before the program can lose the right to.");
    else
        os_release_threads();
    divert_messages(NULL);
    background.has_failed = error;
    return error;
}

/* Returns false if a thread that cannot answer stands in the way. */
static bool start_late(bool attends)
{
    /* A callback is inside a cycle, whose thread looks for more work afterwards. */
    if (collector_has_thread() || current_callout)
        return true;
    int saved = errno;
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    bool can_go_on = collector_take_turn(TO_STAND_IN);
    if (can_go_on) {
        bool starts =
            !attends || collector_has_thread() || gc_log_awaits_start() || collector_needs_thread();
        if ((!starts || start_in_turn()) && attends) {
            can_go_on = collector_work_on_caller();
            pager_work_on_caller();
        }
        collector_leave_turn();
    } else {
        can_go_on = collector_has_thread();
    }
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved;
    return can_go_on;
}

void background_start(void)
{
    start_late(false);
}

void *background_run_due_cycle(void *unused)
{
    start_late(true);
    return unused;
}

bool demand_cycle(enum demand demand)
{
    if (settings.collect == COLLECT_NEVER)
        return true;
    if (cycles_are_held_up())
        return false;
    /* The hazard keeps a handler from holding up a thread that the collector is counting on. */
    bool is_hazard = rendezvous_is_required();
    if (is_hazard)
        fork_hazard_begin();
    rendezvous_add_waiter();
    uint64_t number = demand_make(demand);
    collector_wake();
    bool is_served = start_late(true) && demand_await(demand, number);
    rendezvous_remove_waiter();
    if (is_hazard)
        fork_hazard_end();
    return is_served;
}
