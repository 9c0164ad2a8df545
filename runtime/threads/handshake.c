#include "threads/handshake.h"

#include "os/slices.h"
#include "threads/fibers.h"
#include "threads/mutator.h"
#include "threads/pins.h"
#include "threads/signal.h"

/* A signal costs its thread some tens of microseconds, so a thread gets a few times that. */
#define PATIENCE (150 * MICROSECOND)

/* A dormant thread that takes no signal for this long keeps the roots that it saved. */
#define PATIENCE_WITH_DORMANT (250 * MILLISECOND)

/* A silent thread gets a reminder this often, give or take one sleep. The reminders are counted and
 * not timed, since the whole process may be stopped. */
#define REMINDER_PERIOD (10 * MILLISECOND)
enum { REMINDERS_PER_EXAMINATION = 12, MOST_EXAMINED = 4 };

PER_HEAP struct shared_request shared_request;

PER_HEAP_ZEROED static struct {
    uint64_t began_at;
    struct stack_roots roots;
    struct holdings holdings;
    size_t awake;
} round_state;

struct request next_request(void)
{
    struct request request = current_request();
    request.round++;
    request.duties = 0;
    return request;
}

const struct stack_roots *handshake_roots(void)
{
    return &round_state.roots;
}

/* A wait on a signal stack has copied all its roots. One on a stack that is carved out of the
 * thread's own has more frames below it. */
static uintptr_t top_of_waiting(const struct mutator *mutator, uintptr_t high)
{
    struct stack_bounds stack = {load_acquire(&mutator->stack.low), high};
    uintptr_t wait = (uintptr_t)load_acquire(&mutator->wait);
    uintptr_t left_at = load_acquire(&mutator->foreign.left_at);
    if (!stack_holds(stack, wait))
        return high;
    return stack_holds(stack, left_at) ? min_size(wait, left_at) : wait;
}

/* It reads the stack even if the thread has saved its roots, since a pointer may have been
 * delivered to a waiting thread's local. A thread that wakes may switch to another stack, and free
 * this one. */
static void scan_blocked(struct mutator *mutator, struct status status, struct stack_roots *roots)
{
    struct stack_bounds used = {load_acquire(&mutator->blocked_at),
                                load_acquire(&mutator->stack.high)};
    if (status.state == WAITING)
        used.low = top_of_waiting(mutator, used.high);
    stack_announce_reading(used.high);
    struct status now = status_of(mutator);
    if (now.state == status.state && now.round == status.round) {
        scan_thread_stack(used, mutator->paths, roots);
        stack_roots_scan_fake_frames(roots, used, mutator->fake_stack);
        stack_roots_append(roots, &mutator->blocked_roots);
    }
    stack_announce_reading(0);
}

/* If none stand, the thread has woken and answered. */
static void append_standing_roots(const struct mutator *mutator, struct stack_roots *roots)
{
    const struct stack_roots *standing = load_relaxed(&mutator->foreign.standing);
    if (standing)
        stack_roots_append(roots, standing);
}

static bool waits_on_foreign_stack(const struct mutator *mutator, struct status status)
{
    return status.state == BLOCKED && !load_relaxed(&mutator->blocked_at);
}

/* Reads what the answer needs, and commits only if the thread is still parked as it was. The commit
 * is a release that pairs with mutator_wake, so these reads see nothing that the thread writes once
 * it is awake, such as the roots of its next blocking call. */
static bool answer_for(struct mutator *mutator, struct status status, struct request request)
{
    struct stack_roots *roots = &round_state.roots;
    struct stack_roots before = *roots;
    bool takes_spans = (request.duties & RETIRE_SPANS) && !status.lost_spans;
    if (takes_spans)
        allocator_note_holdings(&mutator->allocator, &round_state.holdings);
    bool is_foreign = waits_on_foreign_stack(mutator, status);
    bool has_saved_roots = status.state == DORMANT || is_foreign;
    if ((request.duties & HAND_IN_ROOTS) && has_saved_roots)
        append_standing_roots(mutator, roots);
    else if (request.duties & HAND_IN_ROOTS)
        scan_blocked(mutator, status, roots);

    bool is_waiting = status.state == WAITING;
    struct segment *logged =
        is_waiting && !status.lost_satb ? load_relaxed(&mutator->satb.segment) : NULL;

    struct status answered = {request.round, status.state, status.lost_spans || takes_spans,
                              is_waiting};
    store_relaxed(&mutator->is_losing_spans, takes_spans);
    bool has_won = replace_status(mutator, &status, answered);
    if (has_won)
        satb_publish_taken(logged);
    if (has_won && is_foreign && foreign_is_left_out(request))
        store_relaxed(&mutator->foreign.left_out_in, request.round);
    /* A wait may be in a handler that has interrupted an allocation. */
    if (has_won && takes_spans)
        holdings_retire(&round_state.holdings, is_waiting || has_saved_roots);
    /* Release: pairs with mutator_wake, which then finds the private bits clear. */
    store_release(&mutator->is_losing_spans, false);
    if (has_won)
        stack_roots_name_owner(roots, OWNED_BY_THREAD, mutator);
    else
        stack_roots_rewind(roots, before.count, before.is_incomplete);
    return has_won;
}

static bool has_answered(struct status status, struct request request)
{
    return status.state < RUNNING || status.round == request.round;
}

enum reminder { WAIT, CLOSE_PATHS, SEND_SIGNAL };

static bool visit(struct mutator *mutator, struct request request, enum reminder reminder)
{
    struct status status = status_of(mutator);
    if (has_answered(status, request))
        return true;
    if (waits_on_foreign_stack(mutator, status) && foreign_needs_search(&mutator->foreign, request))
        return false;
    /* A pause has left it out, and it is about to leave the handler. */
    if (status.state == DORMANT && (request.duties & FOREIGN_ROOTS_TOO) &&
        !load_relaxed(&mutator->foreign.standing))
        return false;
    if (status.state == DORMANT && (request.duties & WAKE_DORMANT) &&
        (request.freezes || mutator == unresponsive_suspect() ||
         now_ns() - round_state.began_at < PATIENCE_WITH_DORMANT))
        reminder = reminder == CLOSE_PATHS ? SEND_SIGNAL : reminder;
    else if (status.state != RUNNING)
        return answer_for(mutator, status, request);
    if (reminder == CLOSE_PATHS)
        close_paths(mutator->paths);
    if (reminder == SEND_SIGNAL)
        handshake_signal_send(mutator);
    return false;
}

/* Returns whether all have answered. */
static bool visit_all(enum reminder reminder)
{
    struct request request = current_request();
    bool all_answered = true;
    size_t awake = 0;
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        struct status status = status_of(mutator);
        awake += status.state == RUNNING || load_relaxed(&mutator->is_paced);
        if (has_answered(status, request))
            continue;
        pthread_mutex_lock(&mutator->visit_lock);
        all_answered &= visit(mutator, request, reminder);
        pthread_mutex_unlock(&mutator->visit_lock);
        slice_tick();
    }
    store_relaxed(&round_state.awake, awake);
    return all_answered;
}

size_t threads_awake(void)
{
    return load_relaxed(&round_state.awake);
}

void handshake_begin(struct request request)
{
    if (request.duties & HAND_IN_ROOTS) {
        stack_roots_rewind(&round_state.roots, 0, false);
        store_ordered(&shared_request.wants_parked_stacks, true);
    }
    foreign_round_begins(request);
    __atomic_store(&shared_request.request, &request, __ATOMIC_SEQ_CST);
    round_state.began_at = now_ns();
    visit_all(CLOSE_PATHS);
}

/* From vacant records too: a thread may have stored a root unlogged, and then detached. */
static void gather_roots(struct request request)
{
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        if (load_relaxed(&mutator->roots_round) == request.round)
            stack_roots_append(&round_state.roots, &mutator->roots);
        stack_roots_name_owner(&round_state.roots, OWNED_BY_THREAD, mutator);
    }
    fibers_gather(&round_state.roots, request);
    pins_gather(&round_state.roots, request.round);
    stack_roots_name_owner(&round_state.roots, OWNED_BY_PINS, NULL);
}

void let_handlers_return(void)
{
    fetch_add(&shared_request.thaws, 1);
    event_signal(&shared_request.world_resumed);
}

/* With very many threads a round can be slow for want of CPUs, which looking at all would worsen.
 */
static void examine_the_silent(void)
{
    struct request request = current_request();
    size_t examined = 0;
    for (struct mutator *mutator = first_mutator(); mutator && examined < MOST_EXAMINED;
         mutator = mutator->next) {
        if (has_answered(status_of(mutator), request))
            continue;
        pthread_mutex_lock(&mutator->visit_lock);
        if (!has_answered(status_of(mutator), request))
            unresponsive_examine(mutator, request, REMINDERS_PER_EXAMINATION * 2 * REMINDER_PERIOD);
        pthread_mutex_unlock(&mutator->visit_lock);
        examined++;
    }
}

enum resolve { PERSIST, MAY_GIVE_UP };

/* Returns false if it has given up on a thread that cannot answer. */
static bool await_answers(enum resolve resolve, uint64_t patience_with_freeze)
{
    uint64_t since = now_ns();
    uint64_t patience = PATIENCE;
    enum reminder reminder = WAIT;
    for (unsigned reminders = 0; !visit_all(reminder);) {
        back_off(since);
        slice_begin();
        uint64_t waited = now_ns() - round_state.began_at;
        foreign_search_if_due(waited);
        reminder = waited > patience ? SEND_SIGNAL : WAIT;
        if (reminder != SEND_SIGNAL)
            continue;
        if (waited > patience_with_freeze)
            let_handlers_return();
        patience = waited + min_size(waited, REMINDER_PERIOD);
        if (++reminders % REMINDERS_PER_EXAMINATION == 0)
            examine_the_silent();
        if (unresponsive_suspect() && resolve == MAY_GIVE_UP)
            return false;
        if (unresponsive_suspect())
            unresponsive_declare();
    }
    return true;
}

/* A round that is given up has no result. Its successor holds all the state that threads are to
 * have, so one that answers late, or skips it, does no harm. */
static bool finish_round(enum resolve resolve, uint64_t patience_with_freeze)
{
    bool is_complete = await_answers(resolve, patience_with_freeze);
    foreign_round_ends();
    if (!is_complete) {
        store_ordered(&shared_request.wants_parked_stacks, false);
        return false;
    }
    /* A thread may hide pointers while the cycle is suspended, and so may have answered without. */
    if (unresponsive_clear())
        store_relaxed(&round_state.roots.is_incomplete, true);
    struct request request = current_request();
    if (request.duties & RETIRE_SPANS)
        store_release(&shared_request.retired_in, request.round);
    if (request.duties & HAND_IN_ROOTS)
        gather_roots(request);
    return true;
}

void handshake_finish(void)
{
    finish_round(PERSIST, NEVER);
}

void handshake(struct request request)
{
    handshake_begin(request);
    handshake_finish();
}

bool finish_or_give_up(uint64_t patience_with_freeze)
{
    return finish_round(MAY_GIVE_UP, patience_with_freeze);
}

bool try_to_finish(void)
{
    if (finish_or_give_up(NEVER))
        return true;
    unresponsive_clear();
    return false;
}

bool try_handshake(struct request request)
{
    handshake_begin(request);
    return try_to_finish();
}

void handshakes_close(void)
{
    stack_roots_free(&round_state.roots);
}
