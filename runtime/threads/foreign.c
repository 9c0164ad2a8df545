#include "threads/foreign.h"

#include "os/program_memory.h"
#include "threads/mutator.h"

/* A thread gets as long to come back as the last search took, and at least this. So searching takes
 * at most half of its time, and holds a round up for at most twice as long as it must. */
#define LEAST_PATIENCE (2 * MILLISECOND)
#define PATIENCE_AFTER_FAILURE (100 * MILLISECOND)

/* What a search finds soon holds much garbage. A round that asks for fresh roots repeats it, but
 * only after this many times as long as it took. */
enum { REST_PER_SEARCH = 20 };

PER_HEAP static bool is_use_allowed;
PER_HEAP static bool is_left_to_pause;
PER_HEAP static uint32_t pause_round; /* the latest that froze the threads and took their roots */

PER_HEAP static struct {
    bool is_ready;  /* to search for whoever keeps still */
    bool refreshes; /* in this round, what earlier searches found does not count */
    uint64_t patience;
    uint64_t duration;
    uint64_t ended_at;
    struct event ended;
} search;

void foreign_init(bool allows_use)
{
    is_use_allowed = allows_use;
}

bool foreign_use_is_allowed(void)
{
    return load_relaxed(&is_use_allowed);
}

void foreign_leave_to_pause(void)
{
    store_relaxed(&is_use_allowed, true);
    store_relaxed(&is_left_to_pause, true);
}

bool foreign_is_left_to_pause(void)
{
    return load_relaxed(&is_left_to_pause);
}

bool foreign_is_left_out(struct request request)
{
    return foreign_is_left_to_pause() &&
           (request.duties & (HAND_IN_ROOTS | FOREIGN_ROOTS_TOO)) == HAND_IN_ROOTS;
}

void foreign_reset(struct foreign *foreign)
{
    store_relaxed(&foreign->search_state, MOVING);
    foreign_let_stand(foreign, NULL);
    store_relaxed(&foreign->left_at, 0);
}

void foreign_keep_still(struct foreign *foreign)
{
    struct signal_stack unused;
    bool has_one_stack =
        foreign_is_left_to_pause() && !os_find_signal_stack((struct stack_bounds){0}, &unused);
    store_relaxed(&foreign->top, has_one_stack ? (uintptr_t)__builtin_frame_address(0) : 0);
    /* Pairs with claim, so the search sees all that the thread has written. */
    store_ordered(&foreign->search_state, STILL);
}

void foreign_move_on(struct foreign *foreign)
{
    for (;;) {
        uint32_t ticket = event_ticket(&search.ended);
        uint32_t search_state = STILL;
        if (compare_and_swap(&foreign->search_state, &search_state, MOVING) ||
            search_state == MOVING)
            return;
        event_wait(&search.ended, ticket, NEVER);
    }
}

/* A thread reads plain objects with no barrier, so no earlier roots will do for a freeze. */
bool foreign_needs_search(const struct foreign *foreign, struct request request)
{
    if (!(request.duties & HAND_IN_ROOTS) || foreign_is_left_out(request))
        return false;
    /* Acquire: pairs with hand_over, which writes `standing` first. */
    bool is_fresh = load_acquire(&foreign->searched_in) == request.round;
    if (!load_relaxed(&foreign->standing))
        return true;
    return !is_fresh && (request.freezes || (load_relaxed(&foreign->stand_by_search) &&
                                             load_relaxed(&search.refreshes)));
}

bool foreign_search_has_failed(const struct foreign *foreign, struct request request)
{
    return load_relaxed(&foreign->searched_in) == request.round &&
           foreign_needs_search(foreign, request);
}

bool foreign_obtain_roots(struct foreign *foreign, struct request request)
{
    foreign_keep_still(foreign);
    for (;;) {
        uint32_t ticket = event_ticket(&search.ended);
        if (!foreign_needs_search(foreign, request) || !load_ordered(&search.is_ready) ||
            current_request().round != request.round)
            break;
        event_wait(&search.ended, ticket, NEVER);
    }
    foreign_move_on(foreign);
    return !foreign_needs_search(foreign, request);
}

void foreign_round_begins(struct request request)
{
    if (request.freezes && (request.duties & HAND_IN_ROOTS))
        pause_round = request.round;
    bool refreshes = (request.duties & WAKE_DORMANT) && search.duration &&
                     now_ns() - search.ended_at > REST_PER_SEARCH * search.duration;
    store_relaxed(&search.refreshes, refreshes);
    store_ordered(&search.is_ready, refreshes);
    /* A thread that may use kgc where it is need never come back. */
    search.patience =
        is_use_allowed ? 0 : max_size(request.freezes ? 0 : search.duration, LEAST_PATIENCE);
}

void foreign_round_ends(void)
{
    if (exchange(&search.is_ready, false))
        event_signal(&search.ended);
}

/* Once the thread has answered, its `roots` are in use. */
static bool claim(struct mutator *mutator, struct request request)
{
    struct foreign *foreign = &mutator->foreign;
    uint32_t search_state = STILL;
    if (load_relaxed(&foreign->search_state) != STILL || !foreign_needs_search(foreign, request) ||
        !compare_and_swap(&foreign->search_state, &search_state, BEING_SEARCHED))
        return false;
    if (status_of(mutator).round != request.round)
        return true;
    store_ordered(&foreign->search_state, STILL);
    event_signal(&search.ended);
    return false;
}

static void scan_copy(void *roots, struct stack_bounds copy)
{
    const struct stack_bounds nothing = {copy.high, copy.high};
    stack_roots_scan(roots, copy, nothing);
    if (os_decode_as_jump_buffers(copy))
        stack_roots_scan(roots, copy, nothing);
}

bool foreign_search(struct stack_roots *found)
{
    return os_read_program_memory((struct stack_bounds){heap.base, heap.base + layout_size()},
                                  scan_copy, found) &&
           !found->is_incomplete;
}

/* `found` is NULL after a failure. Older roots then go on standing, unless they are too old. */
static void hand_over(struct mutator *mutator, const struct stack_roots *found,
                      struct request request)
{
    struct foreign *foreign = &mutator->foreign;
    if (found) {
        stack_roots_rewind(&mutator->roots, 0, false);
        stack_roots_append(&mutator->roots, found);
        store_relaxed(&foreign->standing, &mutator->roots);
        store_relaxed(&foreign->stand_by_search, true);
    } else if (request.freezes) {
        store_relaxed(&foreign->standing, NULL);
    }
    store_release(&foreign->searched_in, request.round);
    /* Pairs with foreign_move_on, whose thread then reads the roots. */
    store_ordered(&foreign->search_state, STILL);
}

/* One search serves all the threads that are still. */
void foreign_search_if_due(uint64_t waited)
{
    struct request request = current_request();
    if (!(request.duties & HAND_IN_ROOTS) || (!search.is_ready && waited < search.patience))
        return;
    store_ordered(&search.is_ready, true);
    bool has_claimed = false;
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next)
        has_claimed |= claim(mutator, request);
    if (!has_claimed)
        return;

    uint64_t began_at = now_ns();
    struct stack_roots found = {0};
    bool is_complete = foreign_search(&found);
    search.ended_at = now_ns();
    search.duration = search.ended_at - began_at;
    if (!is_complete) {
        search.patience = waited + search.duration + PATIENCE_AFTER_FAILURE;
        store_ordered(&search.is_ready, false);
    }
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        if (load_relaxed(&mutator->foreign.search_state) == BEING_SEARCHED)
            hand_over(mutator, is_complete ? &found : NULL, request);
    }
    event_signal(&search.ended);
    stack_roots_free(&found);
}

/* A thread that wakes in the pause runs only kgc's code, and is soon still again. */
bool foreign_hold_if_left_out(struct foreign *foreign)
{
    if (load_relaxed(&foreign->left_out_in) != pause_round)
        return false;
    for (uint64_t since = now_ns();; back_off(since)) {
        uint32_t search_state = STILL;
        if (compare_and_swap(&foreign->search_state, &search_state, BEING_SEARCHED))
            return true;
    }
}

void foreign_release_all(void)
{
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        if (load_relaxed(&mutator->foreign.search_state) == BEING_SEARCHED)
            store_ordered(&mutator->foreign.search_state, STILL);
    }
    event_signal(&search.ended);
}
