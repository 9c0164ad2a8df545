/* Taking part in kgc's cycles, asking for them, and holding them off. */
#include "marking.h"

#include <errno.h>

EXPORT int GC_get_force_unmap_on_gcollect(void);

int chores = MUST_START;

static int (*should_stop)(void);

static struct {
    pthread_mutex_t lock;
    bool is_in_force;
    int is_manual;
    int explicit_cycles;
} hold = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* A cycle that was abandoned has had no pause, and says nothing of the live data. */
static void note_end(const kgc_cycle *cycle, void *unused)
{
    (void)unused;
    static size_t collections;
    if (collections == GC_gc_no)
        return;
    collections = GC_gc_no;
    stats_note_cycle(cycle);
    heap_note_cycle();
    finalizer_pressure_note_cycle();
    __atomic_fetch_or(&chores, CYCLE_HAS_ENDED, __ATOMIC_RELEASE);
}

static bool should_hold_off(void)
{
    return LOAD(GC_dont_gc) || (LOAD(hold.is_manual) && !LOAD(hold.explicit_cycles));
}

/* A program may assign to GC_dont_gc, so allocations keep looking while cycles are held off. */
static void update_hold(void)
{
    defer_suspension();
    pthread_mutex_lock(&hold.lock);
    bool holds = should_hold_off();
    if (holds && !hold.is_in_force) {
        kgc_disable_cycles();
        __atomic_fetch_or(&chores, IS_HELD_OFF, __ATOMIC_RELEASE);
    } else if (!holds && hold.is_in_force) {
        kgc_enable_cycles();
        __atomic_fetch_and(&chores, ~IS_HELD_OFF, __ATOMIC_RELEASE);
    }
    STORE(hold.is_in_force, holds);
    pthread_mutex_unlock(&hold.lock);
    allow_suspension();
}

static void change_hold(int *count, int change)
{
    __atomic_fetch_add(count, change, __ATOMIC_ACQ_REL);
    if (has_started())
        update_hold();
}

static bool take_chore(int chore)
{
    return (LOAD(chores) & chore) &&
           (__atomic_fetch_and(&chores, ~chore, __ATOMIC_ACQ_REL) & chore);
}

void do_chores_at_next_allocation(void)
{
    __atomic_fetch_or(&chores, MUST_START, __ATOMIC_RELEASE);
}

void collect_at_next_allocation(void)
{
    __atomic_fetch_or(&chores, SHOULD_COLLECT, __ATOMIC_RELEASE);
}

void do_chores(void)
{
    int saved = errno;
    start();
    take_chore(MUST_START);
    suspend_if_asked();
    if (should_hold_off() != LOAD(hold.is_in_force))
        update_hold();
    heap_count_declared_bytes();
    bool collects = take_chore(SHOULD_COLLECT);
    if (collects)
        kgc_run_cycle();
    stats_tell_heap_size();
    if (take_chore(CYCLE_HAS_ENDED))
        finalizers_attend();
    if (collects)
        finalizers_await_if_urgent();
    errno = saved;
}

/* A program that has turned GC_set_handle_fork off may take the lock around fork itself. */
static THREAD_LOCAL bool forks_with_lock;

/* kgc's own handler waits for the running cycle, which needs the lock. So that must end first. */
static void prepare_to_fork(void)
{
    forks_with_lock = holds_lock() && !is_in_pause();
    if (forks_with_lock)
        unlock();
    defer_suspension();
    pthread_mutex_lock(&hold.lock);
    kgc_disable_cycles();
    lock_when_all_have_left();
}

static void go_on_after_fork(void)
{
    if (!forks_with_lock)
        unlock();
    kgc_enable_cycles();
    pthread_mutex_unlock(&hold.lock);
    allow_suspension();
}

void cycles_start(void)
{
    /* No cycle may see only some of the callbacks. */
    kgc_disable_cycles();
    if (kgc_add_callback(KGC_EVENT_CYCLE_END, note_end, NULL))
        die("libgc.so.1 cannot start: %s", kgc_last_error());
    roots_start();
    marking_start();
    update_hold();
    kgc_enable_cycles();
    if (pthread_atfork(prepare_to_fork, go_on_after_fork, go_on_after_fork))
        die("libgc.so.1 cannot start: there is no memory for its fork handlers");
}

static int never_stop(void)
{
    return false;
}

/* The program is asked only before the cycle. */
static bool collect(int (*stop)(void), bool unmaps)
{
    do_chores();
    if (LOAD(GC_dont_gc) || stop())
        return false;
    change_hold(&hold.explicit_cycles, 1);
    if (unmaps)
        heap_forget_earlier_size();
    if (unmaps || merges_pages())
        kgc_collect();
    else
        kgc_run_cycle();
    change_hold(&hold.explicit_cycles, -1);
    take_chore(CYCLE_HAS_ENDED);
    stats_tell_heap_size();
    finalizers_attend();
    return true;
}

EXPORT int GC_try_to_collect(int (*stop)(void))
{
    return collect(stop, GC_get_force_unmap_on_gcollect());
}

EXPORT int (*GC_get_stop_func(void))(void)
{
    int (*function)(void) = LOAD(should_stop);
    return function ? function : never_stop;
}

EXPORT void GC_set_stop_func(int (*function)(void))
{
    STORE(should_stop, function);
}

EXPORT void GC_gcollect(void)
{
    GC_try_to_collect(GC_get_stop_func());
}

EXPORT void GC_gcollect_and_unmap(void)
{
    collect(never_stop, true);
}

/* kgc's threads do the rest. */
EXPORT int GC_collect_a_little(void)
{
    do_chores();
    return false;
}

EXPORT void GC_disable(void)
{
    change_hold(&GC_dont_gc, 1);
}

EXPORT void GC_enable(void)
{
    change_hold(&GC_dont_gc, -1);
}

EXPORT int GC_is_disabled(void)
{
    return LOAD(GC_dont_gc) != 0;
}

EXPORT void GC_set_disable_automatic_collection(int is_manual)
{
    STORE(hold.is_manual, is_manual != 0);
    if (has_started())
        update_hold();
}

EXPORT int GC_get_disable_automatic_collection(void)
{
    return LOAD(hold.is_manual);
}
