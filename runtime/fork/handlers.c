/* fork. The child's heap must match the side tables, roots and stacks that fork itself copies, so
 * no other thread may use kgc meanwhile. An anonymous heap passes to the child copy-on-write. A
 * memfd is shared memory, which the parent has to copy first. */
#include "api/entry.h"
#include "api/spawn.h"
#include "api/start.h"
#include "api/threads.h"
#include "evacuation/forwarding.h"
#include "fork/child_heap.h"
#include "fork/shared_heap.h"
#include "memory/backing.h"
#include "memory/backing_memfd.h"
#include "memory/chunks.h"
#include "merging/pages.h"
#include "objects/plain.h"
#include "observe/gc_log.h"
#include "os/collapser.h"
#include "os/descriptors.h"
#include "os/fork_gate.h"
#include "os/notifier.h"
#include "os/reservations.h"
#include "policy/background.h"
#include "policy/rendezvous.h"
#include "policy/settings.h"
#include "policy/stall.h"
#include "policy/suspension.h"
#include "policy/throttle.h"
#include "threads/stops.h"
#include "weak/hooks.h"

#include <errno.h>

static THREAD_LOCAL struct {
    const char *why_heapless; /* the child is to have no heap, and nothing is held */
    int cancel_state;
    volatile unsigned depth; /* more than 1 if a signal handler forks in the middle of a fork */
} forking;

static const char interrupted[] =
    "fork was called inside a callback, or in a signal handler that interrupted kgc";

/* Why this fork cannot wait for the collector, or NULL. */
static const char *reason_not_to_copy(void)
{
    if (is_heapless())
        return "its parent had none";
    if (is_inside_kgc())
        return interrupted;
    if (has_started() && settings.fork == FORK_EXEC_ONLY)
        return "the option fork=exec_only is set";
    return NULL;
}

static bool stop_threads(void)
{
    if (!collector_pause())
        return false;
    rendezvous_before_fork();
    fork_gate_shut();
    /* With plain objects there are no nurseries. */
    if (try_to_stop_the_world(backing->is_inherited && uses_plain_pointers))
        return true;
    fork_gate_leave();
    collector_resume();
    return false;
}

/* Reading a stale reference heals it, which is a write. So each child would soon have its own copy
 * of every page that holds one. Only an attached thread knows that kgc is not being shut down. */
static void heal_heap_that_will_be_shared(void)
{
    if (own_mutator && backing->is_inherited && forwarding_bytes())
        demand_cycle(DEMAND_HEALING);
}

static void *stop_and_copy(void *unused)
{
    heal_heap_that_will_be_shared();
    forking.cancel_state = begin_change();
    if (!has_started())
        return unused;
    if (!stop_threads()) {
        forking.why_heapless = "a thread of its parent's did not answer the collector";
        end_change(forking.cancel_state);
        return unused;
    }
    shared_heap_note_fork();
    child_heap_prepare(merged_bytes() ? page_is_hole : NULL);
    if (own_mutator)
        own_mutator->ignores_stops = true;
    return unused;
}

static void prepare(void)
{
    if (forking.depth++)
        return;
    int saved = errno;
    forking.why_heapless = reason_not_to_copy();
    if (!forking.why_heapless)
        wait_parked(stop_and_copy, NULL);
    errno = saved;
}

static void *let_threads_go(void *unused)
{
    resume_the_world();
    if (own_mutator)
        own_mutator->ignores_stops = false;
    return unused;
}

static void go_on_in_parent(void)
{
    int saved = errno;
    if (forking.depth == 1 && !forking.why_heapless) {
        if (has_started()) {
            child_heap_leave();
            wait_parked(let_threads_go, NULL);
            fork_gate_leave();
            collector_resume();
            child_heap_advise();
        }
        end_change(forking.cancel_state);
    }
    forking.depth--;
    errno = saved;
}

/* Returns why it failed, or NULL. */
static const char *take_over_heap(void)
{
    const char *why_missing = child_heap_why_missing();
    if (why_missing)
        return why_missing;
    os_note_placement();
    bool is_eager = background_is_eager(true);
    if (is_eager && descriptors_open())
        return "it could not start the collector's threads";
    if (child_heap_adopt())
        return "its copy could not be mapped";
    mutators_after_fork();
    pages_after_fork();
    notifier_after_fork();
    collector_after_fork();
    demands_after_fork();
    rendezvous_after_fork();
    gc_log_after_fork();
    throttle_after_fork();
    stall_after_fork();
    spawned_after_fork();
    weak_tables_after_fork();
    wait_parked(let_threads_go, NULL);
    background_open(is_eager);
    child_heap_tidy();
    if (background_begin(is_eager))
        return "it could not start the collector's threads";
    os_release_threads();
    return NULL;
}

static const char *take_over_heap_or_drop_it(void)
{
    const char *why_not = take_over_heap();
    if (why_not)
        child_heap_drop();
    return why_not;
}

static void go_on_in_child(void)
{
    int saved = errno;
    const char *why_heapless = forking.depth > 1 ? interrupted : forking.why_heapless;
    bool was_prepared = !why_heapless;
    fork_gate_after_fork();
    reservations_after_fork();
    os_forget_threads();
    collapser_after_fork();
    descriptors_after_fork();
    arenas_forget_files();
    if (has_started() && !was_prepared)
        child_heap_drop_module_views();
    if (has_started())
        background_close();
    if (has_started() && was_prepared)
        why_heapless = take_over_heap_or_drop_it();
    if (has_started() && why_heapless) {
        mutator_abandon();
        arenas_close_files();
        background_close();
        descriptors_close();
    }
    start_after_fork(why_heapless);
    if (was_prepared)
        pthread_setcancelstate(forking.cancel_state, NULL);
    forking.depth--;
    errno = saved;
}

/* Handlers that are registered later prepare before ours, and finish after them. So they can take
 * their locks and use kgc. */
__attribute__((constructor(101))) static void register_handlers(void)
{
    pthread_atfork(prepare, go_on_in_parent, go_on_in_child);
}
