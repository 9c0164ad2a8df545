/* fork. The heap is shared memory, so the parent copies it for the child. The copy must match the
 * side tables, roots and stacks that fork itself copies, so no other thread may use kgc from before
 * the one until after the other. */
#include "api/entry.h"
#include "api/spawn.h"
#include "api/start.h"
#include "api/threads.h"
#include "api/weak.h"
#include "heap/backing.h"
#include "heap/backing_memfd.h"
#include "heap/clone.h"
#include "merging/pages.h"
#include "observe/logbook.h"
#include "os/callout.h"
#include "os/descriptors.h"
#include "os/fork_gate.h"
#include "os/memory.h"
#include "os/notifier.h"
#include "policy/background.h"
#include "policy/recess.h"
#include "policy/settings.h"
#include "policy/supply.h"
#include "threads/handshake.h"

#include <errno.h>

static THREAD_LOCAL struct {
    const char *why_heapless; /* the child is to have no heap, and nothing is held */
    int cancel_state;
    volatile unsigned depth; /* more than 1 if a signal handler forks in the middle of a fork */
} forking;

static const char interrupted[] =
    "fork was called inside a callback, or in a signal handler that interrupted kgc";

static struct memfd clones[ARENAS];

/* Why this fork cannot wait for the collector, or NULL. */
static const char *reason_not_to_copy(void)
{
    if (is_heapless())
        return "its parent had none";
    if (current_callout || load_relaxed(&kgc_self_.busy) || is_in_fork_hazard())
        return interrupted;
    if (has_started() && settings.fork == FORK_EXEC_ONLY)
        return "the option fork=exec_only is set";
    return NULL;
}

static void close_clones(void)
{
    memfd_close(&clones[MAIN_ARENA]);
    memfd_close(&clones[FIXED_ARENA]);
}

/* They reach the child as mappings. A descriptor would have to pass through the program's table. */
static void clone_heap(void)
{
    if (clone_arena(MAIN_ARENA, heap.base, NULL, &clones[MAIN_ARENA]) ||
        clone_arena(FIXED_ARENA, heap.base + heap.arena_size, page_is_hole, &clones[FIXED_ARENA])) {
        close_clones();
        return;
    }
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
        os_give_to_children(clones[arena].whole, clones[arena].size);
}

static bool stop_threads(void)
{
    if (!collector_pause())
        return false;
    fork_gate_shut();
    if (try_to_stop_the_world())
        return true;
    fork_gate_leave();
    collector_resume();
    return false;
}

static void *stop_and_copy(void *unused)
{
    forking.cancel_state = begin_change();
    if (!has_started())
        return unused;
    if (!stop_threads()) {
        forking.why_heapless = "a thread of its parent's did not answer the collector";
        end_change(forking.cancel_state);
        return unused;
    }
    if (!backing->is_inherited) {
        clone_heap();
        /* Other handlers can run in the child before ours. A gap would invite their mappings. */
        os_give_to_children(heap.base, layout_size());
    }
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
            if (!backing->is_inherited)
                os_keep_from_children(heap.base, layout_size());
            close_clones();
            wait_parked(let_threads_go, NULL);
            fork_gate_leave();
            collector_resume();
        }
        end_change(forking.cancel_state);
    }
    forking.depth--;
    errno = saved;
}

/* Returns why it failed, or NULL. */
static const char *take_over_heap(void)
{
    if (!backing->is_inherited && !clones[FIXED_ARENA].whole)
        return "its parent had no memory or no descriptors to copy it";
    clones[MAIN_ARENA].descriptor = clones[FIXED_ARENA].descriptor = -1;
    os_note_placement();
    bool is_eager = background_is_eager(true);
    if (is_eager && descriptors_open())
        return "it could not start the collector's threads";
    if (!backing->is_inherited && clones_adopt(clones))
        return "its copy could not be mapped";
    mutators_after_fork();
    pages_after_fork();
    notifier_after_fork();
    collector_after_fork();
    demands_after_fork();
    logbook_after_fork();
    supply_after_fork();
    spawned_after_fork();
    weak_tables_after_fork();
    wait_parked(let_threads_go, NULL);
    if (background_open(is_eager))
        return "its copy could not be mapped";
    clones_tidy();
    if (background_begin(is_eager))
        return "it could not start the collector's threads";
    os_release_threads();
    return NULL;
}

static const char *take_over_heap_or_drop_it(void)
{
    const char *why_not = take_over_heap();
    close_clones();
    if (why_not)
        backing->unmap();
    return why_not;
}

static void go_on_in_child(void)
{
    int saved = errno;
    const char *why_heapless = forking.depth > 1 ? interrupted : forking.why_heapless;
    bool was_prepared = !why_heapless;
    fork_gate_after_fork();
    os_forget_threads();
    descriptors_after_fork();
    arenas_forget_files();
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
