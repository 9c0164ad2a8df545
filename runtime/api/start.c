/* Starting kgc, by kgc_init or on first use, and shutting it down. */
#include "api/start.h"

#include "api/entry.h"
#include "api/linking.h"
#include "api/spawn.h"
#include "evacuation/forwarding.h"
#include "marking/marking.h"
#include "memory/backing.h"
#include "memory/backing_memfd.h"
#include "memory/blocks.h"
#include "memory/chunks.h"
#include "memory/huge_pages.h"
#include "memory/spare.h"
#include "merging/pages.h"
#include "objects/made_types.h"
#include "observe/gc_log.h"
#include "options/options.h"
#include "os/callout.h"
#include "os/checkers.h"
#include "os/descriptors.h"
#include "os/fork_gate.h"
#include "os/locking.h"
#include "os/report.h"
#include "os/state.h"
#include "policy/background.h"
#include "policy/callbacks.h"
#include "policy/evacuate_option.h"
#include "threads/fibers.h"
#include "threads/handshake.h"
#include "threads/pins.h"
#include "threads/signal.h"

#include <errno.h>
#include <stdlib.h>

static enum { NOT_STARTED, STARTED, HEAPLESS } state;
static const char *heapless_because;
/* Starting, shutting down and fork write, and attaching reads. */
static pthread_rwlock_t start_lock = PTHREAD_RWLOCK_INITIALIZER;

static int build_heap(void)
{
    size_classes_init();
    heap.signs_refs = settings.check;
    heap.scribbles = settings.scribble;
    if (!settings.has_default_max_heap)
        arenas_ask_for_room();
    int error = backing_map(settings.backing, settings.max_heap, settings.assist_modes);
    if (error)
        return error;
    chunks_init(settings.max_heap);
    blocks_init(settings.max_heap);
    error = segments_map(settings.max_heap);
    return error ? error : pages_map();
}

static int check_assists(void)
{
    if (settings.assist_modes[HUGE_PAGES] == ASSIST_ON) {
        huge_pages_start(&settings.placement);
        huge_pages_find_out(spare_commit);
    }
    int error = assists_check_forced();
    return error ? error : evacuate_option_check();
}

/* Undoes a start, even one that failed half way. No thread may be attached. */
static void tear_down(void)
{
    os_join_threads();
    gc_log_close();
    callbacks_close();
    made_types_close();
    spawned_close();
    marking_close();
    forwarding_free_all();
    pins_close();
    fibers_close();
    handshakes_close();
    mutators_close();
    pages_unmap();
    background_close();
    segments_unmap();
    backing_unmap();
    descriptors_close();
    os_set_locking(LOCKS_NOTHING); /* the next start asks the kernel */
    state_restore();
}

/* A failure leaves nothing behind, so it can be tried again. */
static int start(const char *options)
{
    checkers_detect();
    os_note_placement();
    int error = check_linking();
    if (error || (error = state_save()))
        return error;
    error = read_options(options, secure_getenv("KGC_OPTIONS"), &settings);
    bool is_eager = !error && background_is_eager(false);
    if (is_eager)
        error = descriptors_open();
    if (!error)
        error = build_heap();
    if (!error) {
        background_open(is_eager);
        error = check_assists();
    }
    if (!error)
        error = gc_log_open();
    answers_init(settings.check);
    foreign_init(settings.use_on_foreign_stacks);
    unresponsive_init(settings.answer_timeout);
    if (!error)
        error = mutators_init();
    if (!error)
        error = background_begin(is_eager);
    if (error) {
        tear_down();
        return error;
    }
    handshake_signal_install(settings.signal);
    store_release(&state, STARTED);
    os_release_threads();
    return 0;
}

int begin_change(void)
{
    if (load_acquire(&state) == HEAPLESS)
        fatal("a forked child used kgc, but has no heap: %s", heapless_because);
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    fork_hazard_begin();
    pthread_rwlock_wrlock(&start_lock);
    return cancel_state;
}

void end_change(int cancel_state)
{
    pthread_rwlock_unlock(&start_lock);
    fork_hazard_end();
    pthread_setcancelstate(cancel_state, NULL);
}

void start_after_fork(const char *why_heapless)
{
    pthread_rwlock_init(&start_lock, NULL);
    if (!why_heapless || state == HEAPLESS)
        return;
    heapless_because = why_heapless;
    state = HEAPLESS;
}

bool is_heapless(void)
{
    return load_acquire(&state) == HEAPLESS;
}

/* Returns 1 if kgc had started before. */
static int start_once(const char *options)
{
    if (has_started())
        return 1;
    int saved = errno;
    stay_loaded();
    int cancel_state = begin_change();
    int result = has_started() ? 1 : start(options);
    end_change(cancel_state);
    errno = result < 0 ? -result : saved;
    return result;
}

int ensure_started(void)
{
    int result = start_once(NULL);
    return result < 0 ? result : 0;
}

bool has_started(void)
{
    return load_acquire(&state) == STARTED;
}

int kgc_init(const char *options)
{
    int result = start_once(options);
    if (result > 0)
        return fail(EALREADY, "kgc has already started. Call kgc_init once, before any other use.");
    return result;
}

/* The collector may still run a callback, which may ask whether kgc has started. */
static int shut_down(void)
{
    size_t others = max_size(mutators_count() - (own_mutator != NULL), spawned_count());
    if (others)
        return fail(EBUSY,
                    "kgc_shutdown found other threads that use kgc: %zu. Join them, or have "
                    "them call kgc_thread_detach.",
                    others);
    kgc_thread_detach();
    background_stop();
    store_release(&state, NOT_STARTED);
    handshake_signal_uninstall();
    tear_down();
    return 0;
}

int kgc_shutdown(void)
{
    forbid_in_callout(__func__);
    int saved = errno;
    int cancel_state = begin_change();
    int error = has_started() ? shut_down() : 0;
    end_change(cancel_state);
    errno = error ? -error : saved;
    return error;
}

const char *kgc_last_error(void)
{
    return last_error();
}

static int attach(void)
{
    int saved = errno;
    int error = 0;
    while (!own_mutator && !error && !(error = ensure_started())) {
        pthread_rwlock_rdlock(&start_lock);
        error = has_started() ? mutator_attach() : 0;
        pthread_rwlock_unlock(&start_lock);
    }
    errno = error ? -error : saved;
    return error;
}

int join_and_catch_up(const char *call)
{
    forbid_in_callout(call);
    int error = unlikely(!own_mutator) ? attach() : 0;
    if (error)
        return error;
    forbid_on_foreign_stack(own_mutator, call);
    if (owes_answer(own_mutator))
        os_wipe_dead_frames();
    catch_up(own_mutator);
    return 0;
}

void abort_for_failed_entry(void)
{
    fatal("cannot go on after that error. Call kgc_init and kgc_thread_attach to handle it.");
}
