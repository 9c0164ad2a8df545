#include "threads/unresponsive.h"

#include "os/files.h"
#include "os/report.h"
#include "os/thread_state.h"
#include "threads/mutator.h"
#include "threads/signal.h"

#include <stdio.h>
#include <string.h>

/* With no cause in sight, a thread may only be waiting for another that has no CPU. */
enum { TIMEOUTS_WITHOUT_CAUSE = 5 };

/* A look shows only a moment, so however short the timeout is, a verdict takes this many. */
enum { LEAST_LOOKS = 3 };

enum { TEXT_WORDS = 40 };

PER_HEAP static struct {
    uint64_t timeout;
    const struct mutator *suspect;
    const struct mutator *declared;
    bool is_suspended;
    bool (*suspends)(void);
    unsigned text_version; /* odd while it changes */
    uint64_t text[TEXT_WORDS];
} unresponsive;

void unresponsive_init(uint64_t timeout)
{
    unresponsive.timeout = timeout;
}

/* ---- The verdict ---- */

struct cause {
    char text[160];
};

/* Returns false if there is none. kgc's own code may keep a signal waiting, in any state. */
static bool find_cause(const struct mutator *mutator, struct request request,
                       const struct thread_state *state, struct cause *cause)
{
    const size_t size = sizeof cause->text;
    int number = handshake_signal_number();
    if (state->activity == THREAD_HAS_ENDED)
        return snprintf(cause->text, size, "it has ended without its destructors");
    if (state->activity == THREAD_IS_STOPPED && state->tracer)
        return snprintf(cause->text, size, "it is stopped by its tracer, process %d",
                        (int)state->tracer);
    if (state->activity == THREAD_IS_IN_VFORK)
        return snprintf(cause->text, size, "it is in vfork, until its child calls exec or ends");
    if (state->activity == THREAD_IS_UNINTERRUPTIBLE)
        return snprintf(cause->text, size, "it is in an uninterruptible wait");
    if (foreign_search_has_failed(&mutator->foreign, request))
        return snprintf(cause->text, size,
                        "it is on a stack that kgc does not know, and finding its pointers needs "
                        "/proc. Call such code inside kgc_call_blocking");
    if (state->blocked >> (number - 1) & 1 && !load_relaxed(&mutator->paths->busy))
        return snprintf(cause->text, size, "it blocks signal %d", number);
    return false;
}

/* A seqlock, since a thread that held a lock could be stopped, or be gone after a fork. */
static void publish_text(const uint64_t text[static TEXT_WORDS])
{
    fetch_add(&unresponsive.text_version, 1);
    for (size_t i = 0; i < TEXT_WORDS; i++)
        store_ordered(&unresponsive.text[i], text[i]);
    fetch_add(&unresponsive.text_version, 1);
}

static void copy_text(uint64_t text[static TEXT_WORDS])
{
    for (uint64_t since = now_ns();; back_off(since)) {
        unsigned version = load_ordered(&unresponsive.text_version);
        for (size_t i = 0; i < TEXT_WORDS; i++)
            text[i] = load_ordered(&unresponsive.text[i]);
        if (version % 2 == 0 && version == load_ordered(&unresponsive.text_version))
            return;
    }
}

static void report_unresponsive(const struct mutator *mutator, const char *cause)
{
    char name[16] = "";
    os_thread_name(mutator->thread, name);
    uint64_t text[TEXT_WORDS] = {0};
    (void)snprintf((char *)text, sizeof text, "thread %d (%s) does not answer the collector: %s",
                   (int)mutator->id, name, cause);
    publish_text(text);
    unresponsive.suspect = mutator;
    warn("%s. Until it does, no memory is freed, and what needs a cycle fails.", (char *)text);
}

/* Where the kernel does not say what a thread is doing, it has to count as asleep. */
static uint64_t chance_since_last_look(struct silence *silence, const struct thread_state *state,
                                       uint64_t watched)
{
    uint64_t now = now_ns();
    uint64_t chance = state->activity == THREAD_IS_RUNNABLE
                          ? excess(state->cpu_time, silence->cpu_time)
                          : min_size(now - silence->examined_at, watched);
    silence->examined_at = now;
    silence->cpu_time = state->cpu_time;
    return min_size(chance, unresponsive.timeout / LEAST_LOOKS + 1);
}

void unresponsive_examine(struct mutator *mutator, struct request request, uint64_t watched)
{
    if (unresponsive.timeout == NEVER || mutator == unresponsive.suspect)
        return;
    struct silence *silence = &mutator->silence;
    struct thread_state state = os_thread_state(mutator->id);
    uint64_t chance = chance_since_last_look(silence, &state, watched);
    if (silence->round != request.round) {
        silence->round = request.round;
        silence->chance = silence->chance_with_cause = 0;
        return;
    }
    struct cause cause;
    bool has_cause = find_cause(mutator, request, &state, &cause);
    silence->chance += chance;
    silence->chance_with_cause = has_cause ? silence->chance_with_cause + chance : 0;
    if (unresponsive_suspect() ||
        (silence->chance_with_cause <= unresponsive.timeout &&
         silence->chance / TIMEOUTS_WITHOUT_CAUSE <= unresponsive.timeout))
        return;
    if (has_cause)
        report_unresponsive(mutator, cause.text);
    else if (load_relaxed(&mutator->paths->busy))
        report_unresponsive(mutator,
                            "it is inside kgc, or in a signal handler that has interrupted kgc");
    else
        report_unresponsive(mutator, "the cause is unknown. It may block or take kgc's signal");
}

static bool is_silent(const struct mutator *mutator)
{
    struct status status = mutator ? status_of(mutator) : (struct status){.state = VACANT};
    return status.state >= RUNNING && status.round != current_request().round;
}

const struct mutator *unresponsive_suspect(void)
{
    return is_silent(unresponsive.suspect) ? unresponsive.suspect : NULL;
}

/* ---- What it means for those that wait ---- */

void unresponsive_declare(void)
{
    store_ordered(&unresponsive.declared, unresponsive.suspect);
}

/* A thread makes the condition true and then asks cycles_are_held_up. This makes that false and
 * then tests the condition, so one sees the other. */
bool unresponsive_clear(void)
{
    unresponsive.suspect = NULL;
    if (likely(!load_relaxed(&unresponsive.declared)))
        return false;
    store_ordered(&unresponsive.declared, NULL);
    for (bool (*condition)(void) = NULL;
         (condition = load_ordered(&unresponsive.suspends)) && condition();) {
        store_ordered(&unresponsive.is_suspended, true);
        sleep_ns(POLLING_PERIOD / 5);
        store_ordered(&unresponsive.is_suspended, false);
    }
    return load_ordered(&unresponsive.suspends);
}

bool unresponsive_withdraw(void)
{
    if (cycles_are_held_up())
        return false;
    unresponsive.suspect = NULL;
    store_ordered(&unresponsive.declared, NULL);
    return true;
}

void unresponsive_suspend_while(bool (*condition)(void))
{
    store_ordered(&unresponsive.suspends, condition);
}

/* It looks at the thread itself, so that one which has just answered never fails. */
bool cycles_are_held_up(void)
{
    return is_silent(load_ordered(&unresponsive.declared)) ||
           load_ordered(&unresponsive.is_suspended);
}

bool wait_unless_held_up(struct event *event, uint32_t ticket)
{
    if (cycles_are_held_up())
        return false;
    event_wait(event, ticket, now_ns() + POLLING_PERIOD);
    return true;
}

int fail_for_unresponsive_thread(int error, const char *what)
{
    uint64_t text[TEXT_WORDS];
    copy_text(text);
    return fail_quietly(error, "%s, because %s", what, (char *)text);
}
