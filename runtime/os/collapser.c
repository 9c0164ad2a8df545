#include "os/collapser.h"

#include "os/drain.h"
#include "os/memory.h"
#include "os/wait.h"

#include <errno.h>
#include <sys/prctl.h>

/* The CPUs that answered first can have filled their batches again by the end of a longer drain. */
#define PROMPT_DRAIN (10 * MILLISECOND)
/* One that takes this long met more than ordinary load. The kernel may interrupt a real-time
 * process once a second, so the CPUs must then answer again and again for longer than that. */
#define HELD_DRAIN (500 * MILLISECOND)
#define PROBATION_STEP (100 * MILLISECOND)
enum { PROBATION_STEPS = 12 };
/* Between the backlog's ranges. It doubles while the kernel refuses them. */
#define SHORTEST_REST MILLISECOND
#define LONGEST_REST (60 * SECOND)

/* On the stack of the thread that asks. */
struct request {
    struct request *next;
    uintptr_t start;
    int error;
    bool is_answered;
};

static struct collapser {
    pthread_mutex_t lock; /* of the requests, the backlog and busy_since. Never held for long. */
    const struct backlog *backlog;
    pthread_t thread;
    bool is_started;
    uint64_t readiness; /* 1 once the thread has opened what it needs */
    bool is_stopping;
    struct request *waiting;
    struct request *current; /* NULL if its asker has given up */
    uint64_t busy_since;     /* with one range, or 0 */
    struct event called;
    struct event answered;
} collapser = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* ---- The thread ---- */

static void rest(uint64_t duration)
{
    for (uint64_t end = now_ns() + duration; now_ns() < end;) {
        uint32_t ticket = event_ticket(&collapser.called);
        if (load_ordered(&collapser.is_stopping))
            return;
        event_wait(&collapser.called, ticket, end);
    }
}

/* Returns 0 just after every CPU has answered promptly, or else an errno. */
static int await_cpus(const struct drain *drain)
{
    for (size_t steps = 0; !load_ordered(&collapser.is_stopping);) {
        uint64_t since = now_ns();
        if (!drain_all_cpus(drain))
            return ENOTSUP;
        uint64_t taken = now_ns() - since;
        steps = taken >= HELD_DRAIN ? PROBATION_STEPS : excess(steps, 1);
        if (steps)
            rest(PROBATION_STEP);
        else if (taken < PROMPT_DRAIN)
            return 0;
    }
    return ESRCH;
}

static int collapse(uintptr_t start)
{
    return os_collapse(start, 2 * MIB) ? 0 : errno;
}

/* The request is taken only after the wait, so one that was given up during it is not carried out.
 */
static void serve_request(const struct drain *drain)
{
    int error = await_cpus(drain);
    pthread_mutex_lock(&collapser.lock);
    struct request *request = collapser.current = collapser.waiting;
    uintptr_t start = request ? request->start : 0;
    collapser.waiting = request ? request->next : NULL;
    pthread_mutex_unlock(&collapser.lock);
    if (start && !error)
        error = collapse(start);
    pthread_mutex_lock(&collapser.lock);
    if (collapser.current) {
        collapser.current->error = error;
        collapser.current->is_answered = true;
    }
    collapser.current = NULL;
    collapser.busy_since = 0;
    pthread_mutex_unlock(&collapser.lock);
    event_signal(&collapser.answered);
}

static void set_busy_since(uint64_t time)
{
    pthread_mutex_lock(&collapser.lock);
    collapser.busy_since = time;
    pthread_mutex_unlock(&collapser.lock);
}

static int serve_backlog(const struct drain *drain, const struct backlog *backlog)
{
    set_busy_since(now_ns());
    int error = await_cpus(drain);
    uintptr_t start = error ? 0 : backlog->next();
    if (start) {
        error = collapse(start);
        backlog->finish(start, error);
    }
    set_busy_since(0);
    return error;
}

static void serve(const struct drain *drain)
{
    for (uint64_t pause = SHORTEST_REST, rested_at = 0;;) {
        uint32_t ticket = event_ticket(&collapser.called);
        if (load_ordered(&collapser.is_stopping))
            return;
        uint64_t now = now_ns();
        pthread_mutex_lock(&collapser.lock);
        bool is_asked = collapser.waiting;
        collapser.busy_since = is_asked ? now : 0;
        const struct backlog *backlog = collapser.backlog;
        pthread_mutex_unlock(&collapser.lock);
        if (is_asked) {
            serve_request(drain);
        } else if (backlog && now >= rested_at && backlog->next()) {
            bool is_refused = serve_backlog(drain, backlog);
            pause = is_refused ? min_size(2 * pause, LONGEST_REST) : SHORTEST_REST;
            rested_at = now_ns() + pause;
        } else {
            event_wait(&collapser.called, ticket, now < rested_at ? rested_at : NEVER);
        }
    }
}

static void *run(void *placement)
{
    os_thread_begins();
    prctl(PR_SET_NAME, "kgc-huge");
    os_place_thread(placement);
    struct drain drain = drain_open();
    /* Release: pairs with event_await in collapser_start. */
    store_release(&collapser.readiness, 1);
    event_signal(&collapser.answered);
    serve(&drain);
    drain_close(&drain);
    os_thread_ends();
    return NULL;
}

/* ---- Other threads ---- */

/* It waits, since the program may go on to change its root or forbid what the thread does first. */
void collapser_start(const struct placement *placement)
{
    if (collapser.is_started)
        return;
    collapser.is_started = os_create_thread(&collapser.thread, run, (void *)placement) == 0;
    if (collapser.is_started)
        event_await(&collapser.answered, &collapser.readiness, 1);
}

/* Under the lock. */
static void withdraw(const struct request *request)
{
    struct request **link = &collapser.waiting;
    while (*link && *link != request)
        link = &(*link)->next;
    if (*link)
        *link = request->next;
    else
        collapser.current = NULL;
}

/* Under the lock, which it lets go of while it waits. */
static int await_answer(struct request *request, uint64_t deadline)
{
    struct request **link = &collapser.waiting;
    while (*link)
        link = &(*link)->next;
    *link = request;
    while (!request->is_answered && now_ns() < deadline) {
        uint32_t ticket = event_ticket(&collapser.answered);
        pthread_mutex_unlock(&collapser.lock);
        event_signal(&collapser.called);
        event_wait(&collapser.answered, ticket, deadline);
        pthread_mutex_lock(&collapser.lock);
    }
    if (!request->is_answered)
        withdraw(request);
    return request->error;
}

/* Patience counts from when the thread got stuck, so only the first askers wait at all. */
int collapser_ask(uintptr_t start, uint64_t patience)
{
    if (!load_acquire(&collapser.readiness))
        return ESRCH;
    struct request request = {.start = start, .error = ETIMEDOUT};
    pthread_mutex_lock(&collapser.lock);
    uint64_t since = collapser.busy_since ? collapser.busy_since : now_ns();
    int error = await_answer(&request, since + patience);
    pthread_mutex_unlock(&collapser.lock);
    return error;
}

void collapser_offer(const struct backlog *backlog)
{
    pthread_mutex_lock(&collapser.lock);
    collapser.backlog = backlog;
    pthread_mutex_unlock(&collapser.lock);
    event_signal(&collapser.called);
}

void collapser_stop(void)
{
    /* Pairs with the loads that follow each ticket. */
    store_ordered(&collapser.is_stopping, true);
    event_signal(&collapser.called);
    if (collapser.is_started)
        os_join_thread(collapser.thread);
    collapser_after_fork();
}

void collapser_after_fork(void)
{
    collapser = (struct collapser){.lock = PTHREAD_MUTEX_INITIALIZER};
}
