#include "policy/pager.h"

#include "memory/blocks.h"
#include "memory/chunks.h"
#include "memory/spare.h"
#include "os/fork_gate.h"
#include "os/slices.h"
#include "policy/collector.h"
#include "policy/cpu_sharing.h"
#include "policy/pacer.h"
#include "policy/settings.h"

/* Changing page tables without rest stalls the process's other threads for milliseconds. */
#define REST (50 * MICROSECOND)
#define SHORTEST_WINDOW (10 * MILLISECOND)

PER_HEAP static struct {
    struct event called;
    bool should_commit[ARENAS];
    bool is_stopped;
    uint64_t releases_asked;
    uint64_t releases_served;
    struct event released;
    size_t peak; /* of use in this window of release_delay, or 0 if no cycle has run in it */
} pager;

/* Nothing is committed ahead past the goal, unless the heap has passed it too. */
static size_t wanted_spare(enum arena arena)
{
    /* The first counts what merging has freed too. */
    size_t size = min_size(arena_committed_bytes(arena), committed_bytes());
    size_t wanted = clamp_size(size / 32, CHUNK / 2, 32 * CHUNK);
    size_t room = excess(pacer_goal(), used_bytes());
    return min_size(wanted, max_size(room, wanted / 4));
}

static bool release_some(size_t most)
{
    fork_gate_enter();
    bool released = spare_release(most);
    fork_gate_leave();
    return released;
}

static bool commit_one(enum arena arena)
{
    fork_gate_enter();
    bool committed = spare_commit(arena);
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

static bool is_short(enum arena arena)
{
    return load_relaxed(&pager.should_commit[arena]) && spare_bytes(arena) < wanted_spare(arena);
}

/* Of min_heap, the fixed arena gets the share that it has of what is in use. */
static enum arena arena_most_in_need(void)
{
    if (is_short(FIXED_ARENA) || is_short(MAIN_ARENA))
        return is_short(FIXED_ARENA) ? FIXED_ARENA : MAIN_ARENA;
    double share = (double)fixed_span_bytes() / (double)(used_bytes() + 1);
    return (double)arena_committed_bytes(FIXED_ARENA) < share * (double)committed_bytes()
               ? FIXED_ARENA
               : MAIN_ARENA;
}

static void commit_ahead(void)
{
    for (;;) {
        enum arena arena = arena_most_in_need();
        if ((committed_bytes() >= settings.min_heap && !is_short(arena)) ||
            load_relaxed(&pager.is_stopped) || !commit_one(arena))
            break;
        if (committed_bytes() < settings.min_heap)
            serve_releases();
        if (!is_short(arena))
            sleep_ns(REST);
        slice_poll();
    }
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
        store_relaxed(&pager.should_commit[arena], false);
}

/* Returns the end of the next window. After one with no cycle, nothing more will come free. */
static uint64_t end_window(void)
{
    size_t peak = exchange(&pager.peak, 0);
    release_down_to(max_size(peak, used_bytes()) + wanted_spare(MAIN_ARENA) +
                    (fixed_span_bytes() ? wanted_spare(FIXED_ARENA) : 0));
    return peak ? time_after(now_ns(), max_size(settings.release_delay, SHORTEST_WINDOW)) : NEVER;
}

static void between_slices(void)
{
    bool is_urgent = !spare_bytes(MAIN_ARENA) || (fixed_span_bytes() && !spare_bytes(FIXED_ARENA));
    share_cpu(false, is_urgent);
}

static void run_pager(size_t unused)
{
    (void)unused;
    slices_start(between_slices);
    release_ring_join();
    uint64_t window_end = NEVER;
    for (;;) {
        uint32_t ticket = event_ticket(&pager.called);
        if (load_ordered(&pager.is_stopped))
            return;
        slice_begin();
        commit_ahead();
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

void pager_note_demand(enum arena arena)
{
    if (spare_bytes(arena) < wanted_spare(arena) / 2 && committed_bytes() < settings.max_heap &&
        !load_relaxed(&pager.should_commit[arena]) && !exchange(&pager.should_commit[arena], true))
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

void pager_work_on_caller(void)
{
    if (load_ordered(&pager.peak))
        end_window();
}

void pager_release_and_wait(void)
{
    if (!collector_has_thread()) {
        release_down_to(0);
        return;
    }
    uint64_t number = fetch_add(&pager.releases_asked, 1) + 1;
    event_signal(&pager.called);
    event_await(&pager.released, &pager.releases_served, number);
}
