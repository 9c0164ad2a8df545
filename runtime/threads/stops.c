#include "threads/stops.h"

#include "threads/handshake.h"
#include "threads/mutator.h"
#include "threads/unresponsive.h"

/* After this, a freeze takes it that a silent thread is waiting for a frozen one. */
#define PATIENCE_WITH_FREEZE (50 * MILLISECOND)

PER_HEAP_ZEROED static unsigned stop_depth;

/* Lets every thread go, and waits for none. */
static void give_up_stopping(void)
{
    stop_depth--;
    struct request request = next_request();
    request.stops = false;
    request.freezes = false;
    handshake_begin(request);
    let_handlers_return();
}

void await_unresponsive_thread(void)
{
    struct request request = next_request();
    request.duties = WAKE_DORMANT;
    handshake(request);
}

static bool stop_or_give_up(unsigned duties)
{
    if (stop_depth++)
        return true;
    struct request request = next_request();
    request.stops = true;
    request.duties = duties;
    handshake_begin(request);
    if (finish_or_give_up(NEVER))
        return true;
    give_up_stopping();
    return false;
}

void stop_the_world(void)
{
    while (!stop_or_give_up(RETIRE_SPANS))
        await_unresponsive_thread();
}

/* A stopped thread takes no span, so a false answer stands. One that detaches does not stop, and
 * may be half way through retiring its last. */
static bool others_own_spans(void)
{
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        if (mutator == own_mutator)
            continue;
        bool owns = allocator_owns_any(&mutator->allocator);
        /* Pairs with mutator_wake, which comes before a thread touches its spans. */
        full_fence();
        struct status status = status_of(mutator);
        if (status.state == RUNNING || (owns && status.state != VACANT && !status.lost_spans))
            return true;
    }
    return false;
}

static bool retire_or_give_up(void)
{
    struct request request = next_request();
    request.duties = RETIRE_SPANS;
    handshake_begin(request);
    if (finish_or_give_up(NEVER))
        return true;
    give_up_stopping();
    return false;
}

bool try_to_stop_the_world(bool may_keep_own_spans)
{
    if (stop_or_give_up(may_keep_own_spans ? 0 : RETIRE_SPANS) &&
        (!may_keep_own_spans || !others_own_spans() || retire_or_give_up()))
        return true;
    unresponsive_clear();
    return false;
}

void resume_the_world(void)
{
    if (--stop_depth)
        return;
    struct request request = next_request();
    request.stops = false;
    handshake_begin(request);
    event_signal(&shared_request.world_resumed);
    try_to_finish();
}

/* A stack that has not run since the marking before this one began was read at this one's start.
 *
 * A signal can freeze a thread inside malloc, whose lock another needs before it can answer. So a
 * round that takes long lets the frozen threads go, and does not count. */
bool freeze_the_world(void)
{
    stop_depth++;
    for (uint64_t patience = PATIENCE_WITH_FREEZE;; patience *= 2) {
        uint64_t thaws = load_relaxed(&shared_request.thaws);
        struct request request = next_request();
        request.stops = true;
        request.freezes = true;
        request.duties = RETIRE_SPANS | HAND_IN_ROOTS | WAKE_DORMANT | YOUNG_ROOTS_ONLY;
        handshake_begin(request);
        if (!finish_or_give_up(patience)) {
            give_up_stopping();
            return false;
        }
        if (load_relaxed(&shared_request.thaws) == thaws)
            return true;
        let_handlers_return(); /* the last to answer are still in theirs */
    }
}

void thaw_the_world(void)
{
    struct request request = next_request();
    request.stops = --stop_depth > 0;
    request.freezes = false;
    handshake_begin(request);
    let_handlers_return();
    try_to_finish();
}
