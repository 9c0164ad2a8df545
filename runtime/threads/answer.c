#include "threads/answer.h"

#include "heap/ref.h"
#include "os/report.h"
#include "threads/delays.h"
#include "threads/signal.h"

PER_HEAP static bool barriers_stay_closed;

void answers_init(bool keeps_barriers_closed)
{
    barriers_stay_closed = keeps_barriers_closed;
}

static bool is_on_own_stack(const struct mutator *self)
{
    uintptr_t top = (uintptr_t)__builtin_frame_address(0);
    return top >= self->stack.low && top < self->stack.high;
}

NOINLINE uintptr_t stack_top(const struct mutator *self)
{
    if (!is_on_own_stack(self))
        fatal(
            "a thread used kgc on a stack that is not its own. For a coroutine, call kgc_add_stack "
            "and switch to it with kgc_switch_stack.");
    return (uintptr_t)__builtin_frame_address(0);
}

/* In a handler the interrupted registers are on the stack too, in the kernel's signal frame. */
static NOINLINE void save_roots(struct mutator *self)
{
    __builtin_unwind_init();
    stack_roots_rewind(&self->roots, 0, false);
    scan_thread_stack((struct stack_bounds){stack_top(self), self->stack.high}, self->paths,
                      &self->roots);
    KGC_IN_ORDER_(); /* a tail call would take the spilled registers back */
}

static void take_on_state(struct mutator *self, struct request request)
{
    self->barrier = request.barrier;
    self->allocator.cards = heap.cards[request.cards];
    store_relaxed(&self->allocator.epoch, request.epoch);
    kgc_self_.cards = heap.cards[request.cards];
    kgc_self_.colour = heap.colours[request.colour];
}

/* `context` is the signal handler's, or NULL. */
static void answer(struct mutator *self, struct request request, const void *context)
{
    bool is_in_handler = context;
    log_publish(&self->log);
    if (request.duties & RETIRE_SPANS)
        allocator_retire_all(&self->allocator, is_in_handler);
    if ((request.duties & HAND_IN_ROOTS) || is_in_handler)
        save_roots(self);
    if (is_in_handler)
        stack_roots_add_register_sums(&self->roots, context);
    if (request.duties & HAND_IN_ROOTS)
        store_relaxed(&self->roots_round, request.round);
    take_on_state(self, request);
    set_status(self, (struct status){request.round, is_in_handler ? DORMANT : RUNNING, false});
}

void mutator_wake(struct mutator *self)
{
    struct status status = status_of(self);
    while (status.state != RUNNING &&
           !replace_status(self, &status, (struct status){status.round, RUNNING, false})) {
    }
    if (status.lost_spans)
        allocator_forget_all(&self->allocator);
    if (unlikely(self->masked_signal)) {
        self->masked_signal = false;
        handshake_signal_unblock();
    }
}

static void open_paths(struct mutator *self)
{
    static const unsigned char inline_barriers[] = {[BARRIER_OFF] = KGC_BARRIER_OFF_,
                                                    [BARRIER_LOG] = KGC_BARRIER_LOG_,
                                                    [BARRIER_SNOOP] = KGC_BARRIER_CALL_};
    allocator_open(&self->allocator);
    if (barriers_stay_closed)
        return;
    store_relaxed(&kgc_self_.stale_bits, other_colour(kgc_self_.colour));
    store_relaxed(&kgc_self_.barrier, inline_barriers[self->barrier]);
}

/* Answers the current round if it has not, and returns it. */
static struct request wake_and_answer(struct mutator *self)
{
    mutator_wake(self);
    exchange(&kgc_self_.poll, 0);
    struct request request = current_request();
    if (status_of(self).round == request.round) {
        take_on_state(self, request);
        return request;
    }
    uint64_t since = now_ns();
    answer(self, request, NULL);
    delay_record(KGC_DELAY_HANDSHAKE, since);
    return request;
}

/* Also runs when an exception or a cancellation unwinds the call. The function may have detached
 * the thread, so this looks its record up again. */
static void unpark(void *volatile *argument)
{
    kgc_keep_alive(*argument);
    hold_off_signals();
    if (own_mutator)
        mutator_wake(own_mutator);
}

/* The collector finds the thread's registers in this frame, so the thread wakes before it leaves
 * it. The caller must then answer. */
static NOINLINE void *park_and_call(struct mutator *self, void *(*function)(void *), void *argument)
{
    __builtin_unwind_init();
    void *volatile kept __attribute__((cleanup(unpark))) = argument;
    close_paths(&kgc_self_);
    log_publish(&self->log);
    store_relaxed(&self->blocked_at, stack_top(self));
    set_status(self, (struct status){.round = status_of(self).round, .state = BLOCKED});

    /* The collector sets this and then looks at the status, so one of us sees the other. */
    self->masked_signal = load_ordered(&self->signal_is_pending) && handshake_signal_mask();
    restore_signals(0);
    return function(kept);
}

static void *await_resumption(void *unused)
{
    for (;;) {
        uint32_t ticket = event_ticket(&request_board.world_resumed);
        if (!current_request().stops)
            return unused;
        event_wait(&request_board.world_resumed, ticket, NEVER);
    }
}

void catch_up(struct mutator *self)
{
    for (;;) {
        struct request request = wake_and_answer(self);
        if (unlikely(request.stops)) {
            uint64_t since = now_ns();
            park_and_call(self, await_resumption, NULL);
            delay_record(KGC_DELAY_PAUSE, since);
            continue;
        }
        open_paths(self);
        /* The collector publishes a round and then closes the paths. If opening them undid that,
         * this sees the round. */
        full_fence();
        if (current_request().round == request.round)
            return;
    }
}

/* When the call is unwound, so is the library function that would clear the busy flag. */
static void leave_parked_call(const bool *has_returned)
{
    if (own_mutator)
        catch_up(own_mutator);
    if (!*has_returned)
        restore_signals(0);
}

void *call_parked(struct mutator *self, void *(*function)(void *), void *argument)
{
    bool has_returned __attribute__((cleanup(leave_parked_call))) = false;
    void *result = park_and_call(self, function, argument);
    has_returned = true; /* NOLINT(clang-analyzer-deadcode.DeadStores): the cleanup reads it */
    return result;
}

void answer_in_handler(struct mutator *self, const void *context)
{
    if (status_of(self).state == BLOCKED || !owes_answer(self) || !is_on_own_stack(self))
        return;
    uint64_t since = now_ns();
    close_paths(&kgc_self_);
    mutator_wake(self);
    struct request request = current_request();
    /* The collector may just have answered for a dormant thread, whose roots then still stand. */
    if (status_of(self).round == request.round)
        set_status(self, (struct status){.round = request.round, .state = DORMANT});
    else
        answer(self, request, context);
    delay_record(KGC_DELAY_HANDSHAKE, since);
}
