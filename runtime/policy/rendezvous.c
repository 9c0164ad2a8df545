#include "policy/rendezvous.h"

#include "os/raw_calls.h"
#include "plain/hooks.h"
#include "threads/delays.h"
#include "threads/mutator.h"

#include <errno.h>

/* On libgc a collection falls to a thread in proportion to what it allocates. guile leaves work for
 * that thread, which one that is only starting, ending or running finalizers would never do. But a
 * program may have no other kind. */
enum { BLOCKS_BEFORE_JOINING = 8, MOST_BLOCKS_PASSED_OVER = 32 };
enum { MOST_ABANDONED = 2 };

/* The collector moves from APART and JOINED, and the thread that joins from JOINING and CALLING.
 * Either may move from ASKING, by compare-and-swap. Each move releases what its side has written.
 */
enum state { APART, ASKING, JOINING, JOINED, CALLING, PARTING };

PER_HEAP static struct {
    enum state state OWN_CACHE_LINE;
    bool is_required;
    struct pause_lock lock;
    unsigned abandoned; /* cycles in a row */
    unsigned pauses;
    size_t blocks_passed_over;
    unsigned waiters;
    unsigned offers; /* by threads that may hold the loader's lock */
    struct event changed;
    void (*function)(void *argument);
    void *argument;
} rendezvous;

void rendezvous_require(struct pause_lock lock)
{
    rendezvous.lock = lock;
    store_relaxed(&rendezvous.is_required, true);
}

bool rendezvous_is_required(void)
{
    return load_relaxed(&rendezvous.is_required);
}

static void move_to(enum state state)
{
    store_ordered(&rendezvous.state, state);
    event_signal(&rendezvous.changed);
}

static bool settle_asking(enum state state)
{
    enum state asking = ASKING;
    return compare_and_swap(&rendezvous.state, &asking, state);
}

static enum state await_move_from(enum state state)
{
    for (;;) {
        uint32_t ticket = event_ticket(&rendezvous.changed);
        enum state now = load_ordered(&rendezvous.state);
        if (now != state)
            return now;
        event_wait(&rendezvous.changed, ticket, NEVER);
    }
}

bool rendezvous_is_asked_for(void)
{
    return load_relaxed(&rendezvous.state) == ASKING;
}

bool rendezvous_suits_caller(size_t blocks)
{
    static THREAD_LOCAL unsigned pause;
    static THREAD_LOCAL size_t taken;
    taken = blocks + (pause == load_relaxed(&rendezvous.pauses) ? taken : 0);
    pause = load_relaxed(&rendezvous.pauses);
    return taken >= BLOCKS_BEFORE_JOINING || mutators_about() == 1 ||
           fetch_add(&rendezvous.blocks_passed_over, blocks) >= MOST_BLOCKS_PASSED_OVER;
}

static void note_pause(void)
{
    store_relaxed(&rendezvous.abandoned, 0);
    store_relaxed(&rendezvous.blocks_passed_over, 0);
    fetch_add(&rendezvous.pauses, 1);
}

bool rendezvous_is_overdue(void)
{
    return load_relaxed(&rendezvous.abandoned) >= MOST_ABANDONED;
}

struct call {
    void (*function)(void *argument);
    void *argument;
    bool is_done;
};

static void call_if_lock_is_free(void *argument)
{
    struct call *call = argument;
    if (!rendezvous.lock.try_lock())
        return;
    call->function(call->argument);
    rendezvous.lock.unlock();
    call->is_done = true;
}

/* The loader's lock comes first. A thread may allocate while it holds that, as crystal does to read
 * its debugging information, and then no other could keep the libraries fixed. But libgc also lets
 * the holder of its own lock wait for the loader's, so this gives up where it would wait. */
static bool try_with_locks(void (*function)(void *argument), void *argument)
{
    struct call call = {function, argument, false};
    with_libraries_fixed(call_if_lock_is_free, &call);
    return call.is_done;
}

static void join(void *unused)
{
    (void)unused;
    if (!settle_asking(JOINING))
        return;
    uint64_t since = now_ns();
    plain_roots_begin_pause();
    move_to(JOINED);
    while (await_move_from(JOINED) == CALLING) {
        rendezvous.function(rendezvous.argument);
        move_to(JOINED);
    }
    move_to(APART);
    delay_record(KGC_DELAY_PAUSE, since);
}

/* A handler would run while the world is stopped. Only a fault in a callback has to be let in. */
void rendezvous_offer(void)
{
    if (load_ordered(&rendezvous.state) != ASKING)
        return;
    int saved = errno;
    int cancel_state = 0;
    raw_mask before = raw_change_mask(SIG_BLOCK, ALL_SIGNALS & ~FAULT_SIGNALS);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    /* Ordered: either this sees that the asking is over, or rendezvous_before_fork sees the offer.
     */
    fetch_add(&rendezvous.offers, 1);
    for (uint64_t since = now_ns();
         load_ordered(&rendezvous.state) == ASKING && !try_with_locks(join, NULL);)
        back_off(since);
    fetch_sub(&rendezvous.offers, 1);
    pthread_setcancelstate(cancel_state, NULL);
    raw_change_mask(SIG_SETMASK, before);
    errno = saved;
}

void rendezvous_add_waiter(void)
{
    fetch_add(&rendezvous.waiters, 1);
}

void rendezvous_remove_waiter(void)
{
    fetch_sub(&rendezvous.waiters, 1);
    rendezvous_wake();
}

void rendezvous_wake(void)
{
    event_signal(&rendezvous.changed);
}

static bool await_joining(bool (*must_rest)(void))
{
    for (;;) {
        uint32_t ticket = event_ticket(&rendezvous.changed);
        if (load_ordered(&rendezvous.state) == JOINED)
            return true;
        if (must_rest() && !load_ordered(&rendezvous.waiters) && settle_asking(APART))
            return false;
        event_wait(&rendezvous.changed, ticket, NEVER);
    }
}

static void pause_on_caller(void *argument)
{
    const struct call *call = argument;
    plain_roots_begin_pause();
    call->function(call->argument);
    plain_roots_end_pause();
}

bool rendezvous_hold(void (*pause)(void *argument), void *argument, void (*wake_waiters)(void),
                     bool (*must_rest)(void))
{
    if (own_mutator) {
        note_pause();
        struct call call = {.function = pause, .argument = argument};
        for (uint64_t since = now_ns(); !try_with_locks(pause_on_caller, &call);)
            back_off(since);
        return true;
    }
    move_to(ASKING);
    wake_waiters();
    if (!await_joining(must_rest)) {
        fetch_add(&rendezvous.abandoned, 1);
        return false;
    }
    note_pause();
    pause(argument);
    plain_roots_end_pause();
    move_to(PARTING);
    await_move_from(PARTING);
    return true;
}

void rendezvous_call(void (*function)(void *argument), void *argument)
{
    if (load_ordered(&rendezvous.state) != JOINED) {
        function(argument);
        return;
    }
    rendezvous.function = function;
    rendezvous.argument = argument;
    move_to(CALLING);
    await_move_from(CALLING);
}

bool rendezvous_was_abandoned(void)
{
    return load_relaxed(&rendezvous.abandoned);
}

void rendezvous_before_fork(void)
{
    for (uint64_t since = now_ns(); load_ordered(&rendezvous.offers);)
        back_off(since);
}

void rendezvous_after_fork(void)
{
    rendezvous.offers = 0;
    rendezvous.waiters = 0;
}
