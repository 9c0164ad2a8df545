#include "threads/answer.h"

#include "heap/ref.h"
#include "os/escape.h"
#include "os/report.h"
#include "threads/delays.h"
#include "threads/signal.h"

PER_HEAP static bool barriers_stay_closed;

void answers_init(bool keeps_barriers_closed)
{
    barriers_stay_closed = keeps_barriers_closed;
}

bool can_find_own_roots(const struct mutator *self)
{
    struct signal_stack signal_stack;
    uintptr_t top = os_find_signal_stack(self->stack, &signal_stack)
                        ? signal_stack.top_below
                        : (uintptr_t)__builtin_frame_address(0);
    return stack_holds(self->stack, top) && !stack_holds(self->stack_left, top);
}

NOINLINE uintptr_t own_stack_top(const struct mutator *self)
{
    uintptr_t top = (uintptr_t)__builtin_frame_address(0);
    if (!stack_holds(self->stack, top))
        fatal("a thread used kgc on a stack that is not its own. For a coroutine, call "
              "kgc_add_stack and switch to it with kgc_switch_stack.");
    return top;
}

ALWAYS_INLINE void scan_own_stack(const struct mutator *self, struct stack_bounds used,
                                  struct stack_roots *roots)
{
    scan_thread_stack(used, self->paths, roots);
    stack_roots_scan_fake_frames(roots, used, self->fake_stack);
}

/* Like own_stack_top, but on a signal stack it adds that to `roots`, and returns the top of the one
 * below. */
static NOINLINE uintptr_t stack_top(const struct mutator *self, struct stack_roots *roots)
{
    struct signal_stack signal_stack;
    if (likely(!os_find_signal_stack(self->stack, &signal_stack)) || !signal_stack.first_context)
        return own_stack_top(self);
    struct stack_bounds used = {(uintptr_t)__builtin_frame_address(0), signal_stack.high};
    scan_own_stack(self, used, roots);
    stack_roots_add_register_sums(roots, signal_stack.first_context);
    return signal_stack.top_below;
}

/* In a handler the interrupted registers are on the stack too, in the kernel's signal frame. */
NOINLINE size_t save_own_roots(const struct mutator *self, struct stack_roots *roots)
{
    __builtin_unwind_init();
    stack_roots_rewind(roots, 0, false);
    struct stack_bounds used = {stack_top(self, roots), self->stack.high};
    scan_own_stack(self, used, roots);
    KGC_IN_ORDER_(); /* a tail call would take the spilled registers back */
    return used.high - used.low;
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
        save_own_roots(self, &self->roots);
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
    if (status.lost_spans) {
        /* The spans cannot be used again before this thread has answered another round. */
        if (load_acquire(&self->is_losing_spans) && self->allocator.nursery)
            nursery_publish_all(self->allocator.nursery);
        allocator_forget_all(&self->allocator);
    }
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
    bool tests_escapes = self->privacy.is_on && self->barrier != BARRIER_SNOOP;
    store_relaxed(&kgc_self_.barrier,
                  inline_barriers[self->barrier] | (tests_escapes ? KGC_BARRIER_ESCAPE_ : 0));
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

/* The function may have detached the thread, so this looks its record up again. */
static void unpark(void)
{
    hold_off_signals();
    if (own_mutator)
        mutator_wake(own_mutator);
}

static void catch_up_if_attached(void)
{
    if (own_mutator)
        catch_up(own_mutator);
}

/* The library function that would clear the busy flag is left too. */
static void escape_parked_call(void)
{
    unpark();
    catch_up_if_attached();
    restore_signals(0);
}

/* The collector finds the thread's registers in this frame, so the thread wakes before it leaves
 * it. The caller must then answer.
 *
 * A function that `moves_pointers` can take one from a word that the collector has yet to read to
 * one that it has read, or keep it in a register for good. Only a signal could find it there, so
 * the thread copies its roots first. The function can gain no others without waking. */
static NOINLINE void *park_and_call(struct mutator *self, void *(*function)(void *), void *argument,
                                    bool moves_pointers)
{
    __builtin_unwind_init();
    void *volatile kept = argument;
    close_paths(&kgc_self_);
    log_publish(&self->log);
    stack_roots_rewind(&self->blocked_roots, 0, false);
    struct stack_bounds used = {stack_top(self, &self->blocked_roots), self->stack.high};
    if (moves_pointers)
        scan_own_stack(self, used, &self->blocked_roots);
    store_relaxed(&self->blocked_at, used.low);
    /* Releases the copy: pairs with status_of in the collector's visit. The function's stores may
     * become visible before this one, but the copy does not depend on them. */
    set_status(self, (struct status){.round = status_of(self).round, .state = BLOCKED});
    /* The collector sets this and then looks at the status, so one of us sees the other. */
    self->masked_signal = load_ordered(&self->signal_is_pending) && handshake_signal_mask();
    restore_signals(0);
    void *result = call_or_escape(function, kept, escape_parked_call);
    unpark();
    kgc_keep_alive(kept);
    return result;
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
        if (unlikely(request.stops) && !self->ignores_stops) {
            uint64_t since = now_ns();
            park_and_call(self, await_resumption, NULL, false);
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

void *call_parked(struct mutator *self, void *(*function)(void *), void *argument)
{
    void *result = park_and_call(self, function, argument, false);
    catch_up_if_attached();
    return result;
}

void *call_parked_with_saved_roots(struct mutator *self, void *(*function)(void *), void *argument)
{
    void *result = park_and_call(self, function, argument, true);
    catch_up_if_attached();
    return result;
}

void answer_in_handler(struct mutator *self, const void *context)
{
    if (status_of(self).state == BLOCKED || !owes_answer(self) || !can_find_own_roots(self))
        return;
    uint64_t since = now_ns();
    close_paths(&kgc_self_);
    mutator_wake(self);
    uint64_t thaws = load_ordered(&request_board.thaws);
    struct request request = current_request();
    /* The collector may just have answered for a dormant thread, whose roots then still stand. */
    if (status_of(self).round == request.round)
        set_status(self, (struct status){.round = request.round, .state = DORMANT});
    else
        answer(self, request, context);
    delay_record(KGC_DELAY_HANDSHAKE, since);
    if (!request.freezes)
        return;
    /* It counts thaws, since the next freeze may begin before it wakes, and needs a new answer. */
    since = now_ns();
    event_await(&request_board.world_resumed, &request_board.thaws, thaws + 1);
    delay_record(KGC_DELAY_PAUSE, since);
}
