/* Starting kgc, by kgc_init or on first use. */
#include "api/entry.h"
#include "api/options.h"
#include "assists/guard.h"
#include "heap/backing.h"
#include "heap/blocks.h"
#include "heap/chunks.h"
#include "heap/spare.h"
#include "merging/pages.h"
#include "os/report.h"
#include "policy/collector.h"
#include "policy/pager.h"
#include "threads/signal.h"

#include <errno.h>
#include <stdlib.h>

struct settings settings;

static enum { NOT_STARTED, STARTED, FORKED } state;
static pthread_mutex_t start_lock = PTHREAD_MUTEX_INITIALIZER;

static void abandon_in_child(void)
{
    store_relaxed(&state, FORKED);
    mutator_abandon();
    layout_close_files();
    guards_close();
    module_remapper_close();
}

static int build_heap(void)
{
    size_classes_init();
    heap.signs_refs = settings.check;
    heap.scribbles = settings.scribble;
    int error = layout_map(settings.max_heap);
    if (error)
        return error;
    chunks_init(settings.max_heap);
    blocks_init(settings.max_heap);
    return segments_map(settings.max_heap);
}

static int open_assists(void)
{
    assists_init(settings.wishes);
    mappings_init(settings.max_mappings);
    guards_open();
    release_ring_open();
    int error = backing_open();
    if (!error)
        error = pages_map();
    /* Only a commit shows whether there are huge pages. */
    if (!error && settings.wishes[HUGE_PAGES] == WISH_ON)
        spare_commit();
    return error ? error : assists_check_forced();
}

static int start_threads(void)
{
    answers_init(settings.check);
    int error = mutators_init();
    if (!error)
        error = collector_start();
    if (!error)
        error = pager_start();
    if (!error && pthread_atfork(NULL, NULL, abandon_in_child) != 0)
        error = fail(ENOMEM, "no memory to register a fork handler");
    if (!error)
        handshake_signal_install(settings.signal);
    os_settle_threads(!error);
    return error;
}

/* A failure leaves nothing behind, so it can be tried again. */
static int start(const char *options)
{
    int error = read_options(options, secure_getenv("KGC_OPTIONS"), &settings);
    if (error)
        return error;
    error = build_heap();
    if (!error)
        error = open_assists();
    if (!error)
        error = start_threads();
    if (error) {
        pages_unmap();
        module_remapper_close();
        release_ring_close();
        guards_close();
        segments_unmap();
        layout_unmap();
        return error;
    }
    store_release(&state, STARTED);
    return 0;
}

/* Returns 1 if kgc had started before. */
static int start_once(const char *options)
{
    if (load_acquire(&state) == FORKED)
        fatal("a forked child used kgc, but the heap stays with its parent. Call exec, or fork "
              "before kgc starts.");
    if (has_started())
        return 1;
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&start_lock);
    int result = has_started() ? 1 : start(options);
    pthread_mutex_unlock(&start_lock);
    pthread_setcancelstate(cancel_state, NULL);
    return result;
}

bool has_started(void)
{
    return load_acquire(&state) == STARTED;
}

int kgc_init(const char *options)
{
    int saved = errno;
    int result = start_once(options);
    if (result > 0)
        return fail(EALREADY, "kgc has already started. Call kgc_init once, before any other use.");
    errno = result ? -result : saved;
    return result;
}

const char *kgc_last_error(void)
{
    return last_error();
}

int join_and_catch_up(void)
{
    if (unlikely(!own_mutator)) {
        int saved = errno;
        int result = start_once(NULL);
        if (result >= 0)
            result = mutator_attach();
        errno = result ? -result : saved;
        if (result)
            return result;
    }
    catch_up(own_mutator);
    return 0;
}

void abort_for_failed_entry(void)
{
    fatal("cannot go on after that error. Call kgc_init and kgc_thread_attach to handle it.");
}
