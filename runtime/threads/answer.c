#include "threads/answer.h"

#include "memory/ref.h"
#include "os/escape.h"
#include "os/report.h"
#include "threads/delays.h"
#include "threads/fibers.h"
#include "threads/handler_mask.h"
#include "threads/signal.h"

PER_HEAP static bool barriers_stay_closed;

void answers_init(bool keeps_barriers_closed)
{
    barriers_stay_closed = keeps_barriers_closed;
}

static void take_on_state(struct mutator *self, struct request request)
{
    self->barrier = request.barrier;
    self->allocator.cards = heap.cards[request.cards];
    store_relaxed(&self->allocator.epoch, request.epoch);
    kgc_self_.cards = heap.cards[request.cards];
    kgc_self_.colour = heap.colours[request.colour];
}

/* If the round asks for roots, they are in `self->roots`. */
static void answer(struct mutator *self, struct request request, bool is_in_handler,
                   enum mutator_state state)
{
    satb_publish(&self->satb);
    if (request.duties & RETIRE_SPANS)
        allocator_retire_all(&self->allocator, is_in_handler);
    if (request.duties & HAND_IN_ROOTS)
        store_relaxed(&self->roots_round, request.round);
    take_on_state(self, request);
    set_status(self, (struct status){.round = request.round, .state = state});
}

void mutator_wake(struct mutator *self)
{
    if (unlikely(load_relaxed(&self->foreign.search_state) != MOVING))
        foreign_move_on(&self->foreign);
    struct status status = status_of(self);
    while (
        status.state != RUNNING &&
        !replace_status(self, &status, (struct status){.round = status.round, .state = RUNNING})) {
    }
    if (status.lost_spans) {
        /* The spans cannot be used again before this thread has answered another round. */
        if (load_acquire(&self->is_losing_spans) && self->allocator.nursery)
            nursery_publish_all(self->allocator.nursery);
        allocator_forget_all(&self->allocator);
    }
    if (status.lost_satb)
        satb_forget(&self->satb);
}

static void open_paths(struct mutator *self)
{
    static const unsigned char inline_barriers[] = {[BARRIER_OFF] = KGC_BARRIER_OFF_,
                                                    [BARRIER_LOG] = KGC_BARRIER_LOG_,
                                                    [BARRIER_SNOOP] = KGC_BARRIER_CALL_};
    store_relaxed(&self->has_opened_paths, true);
    allocator_open(&self->allocator);
    if (barriers_stay_closed)
        return;
    store_relaxed(&kgc_self_.stale_bits, other_colour(kgc_self_.colour));
    bool tests_escapes = self->privacy.is_on && self->barrier != BARRIER_SNOOP;
    store_relaxed(&kgc_self_.barrier,
                  inline_barriers[self->barrier] | (tests_escapes ? KGC_BARRIER_ESCAPE_ : 0));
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

/* Releases what the collector is to read: pairs with status_of in its visit. */
static void block(struct mutator *self)
{
    set_status(self, (struct status){.round = status_of(self).round, .state = BLOCKED});
    handshake_signal_drain(self);
    restore_signals(0);
}

static void escape_foreign_wait(void)
{
    unpark();
    restore_signals(0);
}

/* The thread may park again without having answered, and so bring a status back. That does no harm,
 * since its paths have stayed closed: it has the same spans, and the same roots stand. */
void park_on_foreign_stack(struct mutator *self)
{
    close_paths(&kgc_self_);
    mutator_wake(self);
    satb_publish(&self->satb);
    store_relaxed(&self->blocked_at, 0);
    foreign_keep_still(&self->foreign);
    block(self);
}

static NOINLINE void *keep_still_and_call(struct mutator *self, void *(*function)(void *),
                                          void *argument)
{
    __builtin_unwind_init();
    void *volatile kept = argument;
    park_on_foreign_stack(self);
    void *result = call_or_escape(function, kept, escape_foreign_wait);
    unpark();
    kgc_keep_alive(kept);
    return result;
}

/* Its caller has spilled the thread's registers.
 *
 * A thread that `moves_pointers` can take one from a word that the collector has yet to read to
 * one that it has read, or keep it in a register for good. Only a signal could find it there, so
 * the thread copies its roots first. It can gain no others without waking. */
static void park(struct mutator *self, bool moves_pointers)
{
    close_paths(&kgc_self_);
    satb_publish(&self->satb);
    stack_roots_rewind(&self->blocked_roots, 0, false);
    struct stack_bounds used = {stack_top(self, &self->blocked_roots), self->stack.high};
    if (moves_pointers)
        scan_own_stack(self, used, &self->blocked_roots);
    store_relaxed(&self->blocked_at, used.low);
    /* Later stores may become visible first, but the copy does not depend on them. */
    block(self);
}

NOINLINE void park_with_saved_roots(struct mutator *self)
{
    __builtin_unwind_init();
    park(self, true);
    KGC_IN_ORDER_(); /* a tail call would take the spilled registers back */
}

/* The collector finds the thread's registers in this frame, so the thread wakes before it leaves
 * it. The caller must then answer. */
static NOINLINE void *park_and_call(struct mutator *self, void *(*function)(void *), void *argument,
                                    bool moves_pointers)
{
    if (is_on_foreign_stack(self)) {
        forbid_on_foreign_stack(self, "using kgc");
        return keep_still_and_call(self, function, argument);
    }
    __builtin_unwind_init();
    void *volatile kept = argument;
    park(self, moves_pointers);
    void *result = call_or_escape(function, kept, escape_parked_call);
    unpark();
    kgc_keep_alive(kept);
    return result;
}

/* If the round is given up, the collector may never answer the next for this thread. */
static void *await_search(void *self)
{
    for (uint64_t since = now_ns(); owes_answer(self) && (current_request().duties & HAND_IN_ROOTS);
         back_off(since)) {
        if (foreign_search_has_failed(&((struct mutator *)self)->foreign, current_request()))
            fatal("a thread used kgc on a stack that kgc does not know, and searching the "
                  "program's memory for its pointers failed. That needs /proc.");
    }
    return NULL;
}

/* Returns the current request. On a foreign stack it has the collector answer one for roots. The
 * roots that stand must do so until then, since the collector may be about to take them. */
static struct request wake_for_request(struct mutator *self, raw_mask *blocked)
{
    for (;;) {
        mutator_wake(self);
        exchange(&kgc_self_.poll, 0);
        struct request request = current_request();
        if (likely(!(request.duties & HAND_IN_ROOTS) || status_of(self).round == request.round ||
                   !is_on_foreign_stack(self)))
            return request;
        forbid_on_foreign_stack(self, "using kgc");
        *blocked |= block_handlers();
        keep_still_and_call(self, await_search, self);
    }
}

/* Answers the current round if it has not, and returns it. */
static struct request wake_and_answer(struct mutator *self, raw_mask *blocked)
{
    struct request request = wake_for_request(self, blocked);
    foreign_let_stand(&self->foreign, NULL);
    if (status_of(self).round == request.round) {
        take_on_state(self, request);
        return request;
    }
    uint64_t since = now_ns();
    if (request.duties & HAND_IN_ROOTS)
        save_own_roots(self, &self->roots);
    answer(self, request, false, RUNNING);
    delay_record(KGC_DELAY_HANDSHAKE, since);
    return request;
}

static void *await_resumption(void *unused)
{
    for (;;) {
        uint32_t ticket = event_ticket(&shared_request.world_resumed);
        if (!current_request().stops)
            return unused;
        event_wait(&shared_request.world_resumed, ticket, NEVER);
    }
}

void catch_up(struct mutator *self)
{
    raw_mask blocked = 0;
    for (;;) {
        struct request request = wake_and_answer(self, &blocked);
        if (unlikely(request.stops) && !self->ignores_stops) {
            uint64_t since = now_ns();
            blocked |= block_handlers();
            park_and_call(self, await_resumption, NULL, false);
            delay_record(KGC_DELAY_PAUSE, since);
            continue;
        }
        open_paths(self);
        /* The collector publishes a round and then closes the paths. If opening them undid that,
         * this sees the round. */
        full_fence();
        if (current_request().round == request.round)
            break;
    }
    unblock_handlers(blocked);
}

void *call_parked(struct mutator *self, void *(*function)(void *), void *argument)
{
    raw_mask blocked = block_handlers();
    void *result = park_and_call(self, function, argument, false);
    catch_up_if_attached();
    unblock_handlers(blocked);
    return result;
}

void *call_parked_with_saved_roots(struct mutator *self, void *(*function)(void *), void *argument)
{
    void *result = park_and_call(self, function, argument, true);
    catch_up_if_attached();
    return result;
}

void *wait_on_foreign_stack(struct mutator *self, void *(*function)(void *), void *argument)
{
    raw_mask blocked = block_handlers();
    void *result = keep_still_and_call(self, function, argument);
    while (own_mutator && current_request().stops && !self->ignores_stops)
        keep_still_and_call(self, await_resumption, NULL);
    unblock_handlers(blocked);
    return result;
}

/* Returns false if the round needs roots that the thread cannot find. */
static bool gather_roots_in_handler(struct mutator *self, struct request request,
                                    const void *context)
{
    bool is_on_own_stack = can_find_own_roots(self);
    if (is_on_own_stack)
        save_own_roots(self, &self->roots);
    if (is_on_own_stack || fibers_save_roots_in_jump(self, &self->roots)) {
        stack_roots_add_register_sums(&self->roots, context);
        foreign_let_stand(&self->foreign, &self->roots);
        return true;
    }
    if (!(request.duties & HAND_IN_ROOTS))
        return true;
    if (foreign_is_left_out(request))
        store_relaxed(&self->foreign.left_out_in, request.round);
    else if (!foreign_obtain_roots(&self->foreign, request))
        return false;
    if (self->foreign.standing != &self->roots) {
        stack_roots_rewind(&self->roots, 0, false);
        if (self->foreign.standing)
            stack_roots_append(&self->roots, self->foreign.standing);
    }
    if (foreign_use_is_allowed())
        stack_roots_add_register_sums(&self->roots, context);
    return true;
}

/* The pause will read the thread's stack itself, and answer its later rounds for it. */
static bool is_frozen_unread(const struct mutator *self, struct request request)
{
    return request.freezes && load_relaxed(&self->foreign.left_out_in) == request.round;
}

void answer_in_handler(struct mutator *self, const void *context)
{
    if (is_blocked(status_of(self)) || !owes_answer(self))
        return;
    uint64_t since = now_ns();
    close_paths(&kgc_self_);
    mutator_wake(self);
    uint64_t thaws = load_ordered(&shared_request.thaws);
    struct request request = current_request();
    /* The collector may just have answered for a dormant thread, whose roots then still stand. */
    if (status_of(self).round == request.round)
        set_status(self, (struct status){.round = request.round, .state = DORMANT});
    else if (gather_roots_in_handler(self, request, context))
        answer(self, request, true,
               self->foreign.standing || is_frozen_unread(self, request) ? DORMANT : RUNNING);
    else
        return;
    delay_record(KGC_DELAY_HANDSHAKE, since);
    if (!request.freezes)
        return;
    /* It counts thaws, since the next freeze may begin before it wakes, and needs a new answer. */
    since = now_ns();
    bool is_unread = is_frozen_unread(self, request);
    if (is_unread)
        foreign_keep_still(&self->foreign);
    event_await(&shared_request.world_resumed, &shared_request.thaws, thaws + 1);
    if (is_unread)
        mutator_wake(self);
    delay_record(KGC_DELAY_PAUSE, since);
}

void answer_with_paths_closed(struct mutator *self)
{
    struct request request = current_request();
    if (status_of(self).round == request.round)
        return;
    uint64_t since = now_ns();
    if (request.duties & HAND_IN_ROOTS)
        save_own_roots(self, &self->roots);
    answer(self, request, true, RUNNING);
    delay_record(KGC_DELAY_HANDSHAKE, since);
}
