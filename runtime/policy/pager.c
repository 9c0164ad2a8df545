#include "policy/pager.h"

#include "heap/blocks.h"
#include "heap/chunks.h"
#include "heap/spare.h"
#include "os/fork_gate.h"
#include "os/wait.h"
#include "policy/settings.h"

/* Changing page tables without rest stalls the process's other threads for milliseconds. */
#define REST (50 * MICROSECOND)
#define SHORTEST_WINDOW (10 * MILLISECOND)

PER_HEAP static struct {
    struct event called;
    bool should_commit;
    bool is_stopped;
    uint64_t releases_asked;
    uint64_t releases_served;
    struct event released;
    size_t peak; /* of use in this window of release_delay, or 0 if no cycle has run in it */
} pager;

static size_t wanted_spare(void)
{
    return clamp_size(committed_bytes() / 16, 2 * CHUNK, 32 * CHUNK);
}

static bool release_some(size_t most)
{
    fork_gate_enter();
    bool released = spare_release(most);
    fork_gate_leave();
    return released;
}

static bool commit_one(void)
{
    fork_gate_enter();
    bool committed = spare_commit();
    fork_gate_leave();
    return committed;
}

static void release_down_to(size_t bytes)
{
    bytes = max_size(bytes, settings.min_heap);
    for (uint64_t since = now_ns(); release_some(excess(committed_bytes(), bytes) / CHUNK);
         since = now_ns())
        sleep_ns(max_size(REST, (now_ns() - since) / 4));
}

static void serve_releases(void)
{
    uint64_t asked = load_ordered(&pager.releases_asked);
    if (asked == pager.releases_served)
        return;
    release_down_to(0);
    store_release(&pager.releases_served, asked);
    event_signal(&pager.released);
}

static void commit_ahead(bool is_in_demand)
{
    while ((committed_bytes() < settings.min_heap ||
            (is_in_demand && spare_bytes() < wanted_spare())) &&
           !load_relaxed(&pager.is_stopped) && commit_one()) {
        if (committed_bytes() < settings.min_heap)
            serve_releases();
        if (spare_bytes() >= wanted_spare())
            sleep_ns(REST);
    }
}

/* Returns the end of the next window. After one with no cycle, nothing more will come free. */
static uint64_t end_window(void)
{
    size_t peak = exchange(&pager.peak, 0);
    release_down_to(max_size(peak, used_bytes()) + wanted_spare());
    return peak ? time_after(now_ns(), max_size(settings.release_delay, SHORTEST_WINDOW)) : NEVER;
}

static void run_pager(size_t unused)
{
    (void)unused;
    release_ring_join();
    uint64_t window_end = NEVER;
    for (;;) {
        uint32_t ticket = event_ticket(&pager.called);
        if (load_ordered(&pager.is_stopped))
            return;
        bool is_in_demand = load_relaxed(&pager.should_commit);
        commit_ahead(is_in_demand);
        if (is_in_demand)
            store_relaxed(&pager.should_commit, false);
        serve_releases();
        if (now_ns() >= window_end)
            window_end = end_window();
        if (window_end == NEVER && load_ordered(&pager.peak))
            window_end = time_after(now_ns(), max_size(settings.release_delay, SHORTEST_WINDOW));
        event_wait(&pager.called, ticket, window_end);
    }
}

int pager_start(void)
{
    return os_start_thread("kgc-pager", &settings.placement, run_pager, 0);
}

void pager_stop(void)
{
    store_ordered(&pager.is_stopped, true);
    event_signal(&pager.called);
}

void pager_note_demand(void)
{
    if (spare_bytes() < wanted_spare() / 2 && committed_bytes() < settings.max_heap &&
        !load_relaxed(&pager.should_commit) && !exchange(&pager.should_commit, true))
        event_signal(&pager.called);
}

void pager_note_peak(void)
{
    bool is_first = !load_ordered(&pager.peak);
    raise_to(&pager.peak, used_bytes() + 1);
    if (is_first)
        event_signal(&pager.called);
}

void pager_note_idleness(void)
{
    fetch_add(&pager.releases_asked, 1);
    event_signal(&pager.called);
}

void pager_release_and_wait(void)
{
    uint64_t number = fetch_add(&pager.releases_asked, 1) + 1;
    event_signal(&pager.called);
    event_await(&pager.released, &pager.releases_served, number);
}
