#include "waits/wait.h"

#include "os/escape.h"
#include "os/raw_calls.h"
#include "os/vfork.h"
#include "threads/answer.h"
#include "threads/delays.h"
#include "threads/signal.h"

#include <errno.h>
#include <unistd.h>

/* It lies below the thread's registers, and the collector reads the stack from its address on. */
struct wait {
    struct escape_guard guard;
    struct wait *outer;
    bool is_on_named_stack; /* where the collector can read it in place */
    bool is_still;          /* parked on a foreign stack, and so BLOCKED */
};

static __attribute__((no_sanitize("undefined"))) long invoke(const struct call *call)
{
    const long *word = call->arguments;
    return call->function(word[0], word[1], word[2], word[3], word[4], word[5], word[6]);
}

/* A child of vfork, _Fork or clone sees its parent's record, and must not answer for it. */
static bool is_own(const struct mutator *self)
{
    return gettid() == self->id;
}

/* The thread's record, or NULL. The quick way into a wait makes no system call, so a vfork child
 * must not get as far as that. */
static struct mutator *own_record(void)
{
    struct mutator *self = own_mutator;
    return self && (likely(!vfork_parent) || is_own(self)) ? self : NULL;
}

struct exclusion {
    raw_mask mask;
    int error;
};

static struct exclusion exclude_handlers(void)
{
    struct exclusion exclusion = {raw_change_mask(SIG_BLOCK, ALL_SIGNALS), errno};
    hold_off_signals();
    return exclusion;
}

static void admit_handlers(struct exclusion exclusion)
{
    restore_signals(0);
    errno = exclusion.error;
    raw_change_mask(SIG_SETMASK, exclusion.mask);
}

/* On a signal stack the collector could not find all the frames, so the thread copies its roots. */
static void answer_and_park(struct mutator *self, struct wait *wait)
{
    struct signal_stack unused;
    self->may_be_on_signal_stack = os_find_signal_stack(self->stack, &unused);
    wait->is_on_named_stack |=
        !self->may_be_on_signal_stack && stack_holds(self->stack, (uintptr_t)wait);
    close_paths(&kgc_self_);
    mutator_wake(self);
    answer_with_paths_closed(self);
    stack_roots_rewind(&self->blocked_roots, 0, false);
    if (!wait->is_on_named_stack)
        save_own_roots(self, &self->blocked_roots);
    set_status(self, (struct status){.round = status_of(self).round, .state = WAITING});
    handshake_signal_drain(self);
}

static void park_anywhere(struct mutator *self, struct wait *wait)
{
    wait->is_still = !can_find_own_roots(self);
    if (wait->is_still)
        park_on_foreign_stack(self);
    else
        answer_and_park(self, wait);
    hold_off_signals();
}

static NOINLINE void park_slowly(struct mutator *self, struct wait *wait)
{
    if (!is_own(self))
        return;
    struct exclusion exclusion = exclude_handlers();
    park_anywhere(self, wait);
    admit_handlers(exclusion);
}

/* `poll` alone does not tell. The collector sets it last, and the thread may have answered and
 * opened its paths again by then. */
static inline void close_open_paths(struct mutator *self)
{
    if (load_relaxed(&kgc_self_.poll) && !load_relaxed(&self->has_opened_paths))
        return;
    store_relaxed(&self->has_opened_paths, false);
    close_paths(&kgc_self_);
}

/* The thread has answered the current round before it parks, so a status never comes back. */
static inline void park(struct mutator *self, struct wait *wait)
{
    struct status status = status_of(self);
    if (unlikely(status.state != RUNNING || status.round != current_request().round ||
                 !wait->is_on_named_stack)) {
        park_slowly(self, wait);
        return;
    }
    stack_roots_rewind(&self->blocked_roots, 0, false);
    close_open_paths(self);
    /* Releases the stack, the spans and the SATB buffer: pairs with status_of in the collector's
     * visit. */
    if (unlikely(!replace_status(self, &status,
                                 (struct status){.round = status.round, .state = WAITING}))) {
        park_slowly(self, wait);
        return;
    }
    close_open_paths(self); /* a handler may have used kgc meanwhile */
    handshake_signal_drain(self);
}

/* Returns the request that is in force afterwards. */
static struct request wake(struct mutator *self, struct wait *wait, bool may_answer)
{
    wait->is_still = false;
    close_paths(&kgc_self_);
    mutator_wake(self);
    if (may_answer && owes_answer(self) && can_find_own_roots(self))
        answer_with_paths_closed(self);
    return current_request();
}

/* The collector publishes the end of a freeze before it counts the thaw. */
static void await_thaw(void)
{
    uint64_t since = now_ns();
    uint64_t thaws = load_ordered(&shared_request.thaws);
    if (current_request().freezes)
        event_await(&shared_request.world_resumed, &shared_request.thaws, thaws + 1);
    delay_record(KGC_DELAY_PAUSE, since);
}

/* The program may not run during a freeze, and the thread waits it out parked, since it has more
 * rounds. A thaw within one round makes that void, so that a thread with a lock can go on. */
static NOINLINE void unpark_slowly(struct mutator *self, struct wait *wait)
{
    struct exclusion exclusion = exclude_handlers();
    bool is_same_thread = is_own(self);
    struct request request = wake(self, wait, is_same_thread);
    while (request.freezes && is_same_thread) {
        uint32_t round = request.round;
        park_anywhere(self, wait);
        await_thaw();
        request = wake(self, wait, true);
        if (request.round == round)
            break;
    }
    admit_handlers(exclusion);
}

static bool is_parked(struct status status, const struct wait *wait)
{
    return status.state == WAITING || (status.state == BLOCKED && wait->is_still);
}

/* The fast paths stay closed until the thread next uses kgc, so it never waits for a stopped world
 * here, where it may hold any lock. */
static inline void unpark(struct mutator *self, struct wait *wait)
{
    struct status status = status_of(self);
    if (unlikely(!is_parked(status, wait)))
        return;
    if (unlikely(status.state != WAITING || status.lost_satb || current_request().freezes ||
                 !replace_status(self, &status,
                                 (struct status){.round = status.round, .state = RUNNING}) ||
                 status.round != current_request().round))
        unpark_slowly(self, wait);
}

/* A handler may have detached the thread, or moved its fiber to another, so this looks the record
 * up again. Running it twice does no harm. */
static NOINLINE void end(void *argument)
{
    struct wait *wait = argument;
    struct mutator *self = own_mutator;
    if (likely(self))
        unpark(self, wait);
    escape_guard_pop(&wait->guard);
    if (likely(self))
        store_relaxed(&self->wait, wait->outer);
}

static void end_at_exit(struct wait *const *wait)
{
    end(*wait);
}

/* The collector and glibc both need `wait` to be on the real stack. */
static NOINLINE __attribute__((no_sanitize("address"))) long
park_and_invoke(struct mutator *self, const struct call *call)
{
    struct wait wait;
    wait.is_still = false;
    wait.outer = load_relaxed(&self->wait);
    wait.is_on_named_stack = !self->may_be_on_signal_stack &&
                             stack_holds(self->stack, (uintptr_t)&wait) &&
                             !stack_holds(self->stack_left, (uintptr_t)&wait);
    store_relaxed(&self->wait, &wait);
    escape_guard_push(&wait.guard, end, &wait);
    __attribute__((cleanup(end_at_exit), unused)) struct wait *ending = &wait;
    park(self, &wait);
    return invoke(call);
}

static NOINLINE long spill_and_wait(struct mutator *self, const struct call *call)
{
    __builtin_unwind_init();
    long result = park_and_invoke(self, call);
    kgc_keep_alive(call); /* and a tail call would take the spilled registers back */
    return result;
}

static void take_signals_again(struct mutator *const *self)
{
    store_ordered(&(*self)->refuses_signals, false);
}

static long refuse_signals_and_invoke(struct mutator *self, const struct call *call)
{
    if (load_relaxed(&self->refuses_signals))
        return invoke(call);
    __attribute__((cleanup(take_signals_again))) struct mutator *refusing = self;
    store_ordered(&refusing->refuses_signals, true);
    handshake_signal_drain(self);
    return invoke(call);
}

long call_unsignalled(const struct call *call)
{
    struct mutator *self = own_mutator;
    return self && is_own(self) ? refuse_signals_and_invoke(self, call) : invoke(call);
}

long call_waiting(const struct call *call)
{
    struct mutator *self = own_record();
    if (!self || unlikely(is_blocked(status_of(self))))
        return invoke(call);
    /* A child of clone may share the thread's variables, and run beside it. */
    if (unlikely(!stack_holds(self->stack, (uintptr_t)__builtin_frame_address(0))) && !is_own(self))
        return invoke(call);
    /* kgc is calling, or a handler that has interrupted it. Nobody can answer for such a thread. */
    if (unlikely(load_relaxed(&kgc_self_.busy)))
        return refuse_signals_and_invoke(self, call);
    return spill_and_wait(self, call);
}

struct interrupted_wait wait_interrupt(void)
{
    struct mutator *self = own_record();
    if (!self)
        return (struct interrupted_wait){0};
    self->may_be_on_signal_stack = true;
    struct wait *wait = load_relaxed(&self->wait);
    if (!wait || load_relaxed(&kgc_self_.busy))
        return (struct interrupted_wait){0};
    struct interrupted_wait interrupted = {self, wait, is_parked(status_of(self), wait),
                                           escape_guard_is_innermost(&wait->guard)};
    unpark(self, wait);
    /* A handler that leaves by setcontext would leave it in glibc's list. */
    if (interrupted.was_guarded)
        escape_guard_pop(&wait->guard);
    store_relaxed(&self->wait, NULL);
    return interrupted;
}

void wait_resume(struct interrupted_wait interrupted)
{
    struct mutator *self = own_mutator;
    if (!interrupted.wait || self != interrupted.thread || is_blocked(status_of(self)))
        return;
    store_relaxed(&self->wait, interrupted.wait);
    if (interrupted.was_guarded)
        escape_guard_push(&interrupted.wait->guard, end, interrupted.wait);
    if (interrupted.was_parked)
        park(self, interrupted.wait);
}
