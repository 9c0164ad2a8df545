/* The trial makes no thread fault. It times the steps that one would wait for. */
#include "evacuation/guard_cost.h"

#include "assists/assist.h"
#include "assists/guard.h"
#include "memory/blocks.h"
#include "memory/huge_pages.h"
#include "os/descriptors.h"
#include "os/memory.h"
#include "os/wait.h"

#include <stdio.h>
#include <string.h>

enum {
    SAMPLES = 8,
    /* Both times vary from run to run, and a needless guard costs more than a needless copy. */
    MARGIN = 2,
    /* The most that a barrier copies. */
    MOST_COPIED_BLOCKS = 256 * KIB / BLOCK
};

/* Long enough for a CPU to go idle, as that of a thread does while it waits for a page. */
#define REST (100 * MICROSECOND)

PER_HEAP static struct {
    bool is_known;
    uint64_t copy_ns; /* of one block */
    uint64_t wait_ns; /* 0 if the kernel refused the trial */
} cost;

/* The second longest sample stands for the tail. The longest may include an interruption. */
struct tail {
    uint64_t longest, second;
};

struct trial {
    uintptr_t chunk;
    struct tail fills, touches;
};

static void add_sample(struct tail *tail, uint64_t since)
{
    uint64_t ns = max_size(now_ns() - since, 1);
    tail->second = max_size(tail->second, min_size(tail->longest, ns));
    tail->longest = max_size(tail->longest, ns);
}

static void do_nothing(void *unused)
{
    (void)unused;
}

static void time_fills(void *argument)
{
    struct trial *trial = argument;
    uintptr_t target = trial->chunk + SAMPLES * BLOCK;
    if (!guard_begin(target, SAMPLES * BLOCK))
        return;
    struct fault fault;
    for (size_t at = 0; at < SAMPLES * BLOCK; at += BLOCK) {
        uint64_t since = now_ns();
        guard_next_fault(&fault);
        copy_racily(in_collector_view(target + at), trial->chunk + at, BLOCK);
        if (!guard_lift(target + at, BLOCK))
            break;
        guard_wake(target + at, BLOCK);
        add_sample(&trial->fills, since);
    }
    guard_end(target, SAMPLES * BLOCK);
    /* No sooner: the kernel can unmap a page at any time, to collapse, migrate or swap it, and this
     * is the thread that would have to serve the fault. */
    for (size_t at = 0; at < SAMPLES * BLOCK; at += BLOCK) {
        uint64_t since = now_ns();
        os_touch((void *)(target + at), 1);
        add_sample(&trial->touches, since);
    }
}

void guard_cost_measure(void)
{
    uintptr_t chunk = cost.is_known ? 0 : blocks_take_chunk(block_at(SIZE_MAX));
    if (!chunk)
        return;
    os_touch((void *)chunk, BLOCK * SAMPLES * 2);
    /* A copy waits for nobody, so whatever lengthens one is noise. */
    cost.copy_ns = NEVER;
    struct tail switches = {0};
    for (size_t i = 0; i < SAMPLES; i++) {
        uint64_t since = now_ns();
        copy_racily(chunk + (SAMPLES + i) * BLOCK, chunk + i * BLOCK, BLOCK);
        cost.copy_ns = clamp_size(now_ns() - since, 1, cost.copy_ns);
        /* A job wakes the thread that serves faults, and is woken by it, as a fault is. */
        sleep_ns(REST);
        since = now_ns();
        with_descriptors(do_nothing, NULL);
        add_sample(&switches, since);
    }
    struct trial trial = {.chunk = chunk};
    with_descriptors(time_fills, &trial);
    uint64_t since = now_ns();
    huge_pages_restore(chunk_of(chunk));
    uint64_t restore_ns = now_ns() - since;
    /* A fault waits for the block that was being filled, and then for its own. A thread that goes
     * on using the object waits again while its chunk is mapped anew. */
    uint64_t block_ns = trial.fills.second + trial.touches.second;
    cost.wait_ns = trial.fills.second ? 2 * block_ns + switches.second + restore_ns : 0;
    /* Release: pairs with guard_cost_is_settled. */
    store_release(&cost.is_known, true);
    drop_collector_view(chunk, CHUNK);
    blocks_give_back(chunk, BLOCKS_PER_CHUNK);
}

void guard_cost_note_wait(uint64_t ns)
{
    if (cost.wait_ns)
        store_relaxed(&cost.wait_ns, max_size(cost.wait_ns, ns));
}

static size_t smallest_worthwhile_cell(uint64_t wait_ns)
{
    return wait_ns ? max_size(MARGIN * wait_ns * BLOCK / cost.copy_ns, SMALLEST_GUARDED_CELL)
                   : SIZE_MAX;
}

bool guard_beats_copy(size_t cell)
{
    return cell >= smallest_worthwhile_cell(cost.wait_ns);
}

static bool could_guard(void)
{
    return guard_reach() != GUARDS_NOTHING && assists_page_uses().relocates;
}

bool guard_cost_is_settled(void)
{
    return load_acquire(&cost.is_known) || !could_guard();
}

void guard_cost_explain(kgc_assist *assist)
{
    if (!could_guard())
        return;
    uint64_t wait_ns = load_acquire(&cost.is_known) ? load_relaxed(&cost.wait_ns) : 0;
    size_t smallest = smallest_worthwhile_cell(wait_ns);
    size_t length = strlen(assist->detail);
    char *end = assist->detail + length;
    size_t room = sizeof assist->detail - length;
    if (!wait_ns)
        (void)snprintf(end, room, ". relocate=auto copies, since it could not time a guard");
    else if (smallest > MOST_COPIED_BLOCKS * BLOCK)
        (void)snprintf(end, room,
                       ". relocate=auto copies instead: a guard would hold a thread %lu us, over "
                       "half the longest copy's %lu us",
                       divide_up(wait_ns, MICROSECOND),
                       divide_up(cost.copy_ns * MOST_COPIED_BLOCKS, MICROSECOND));
    else
        (void)snprintf(end, room,
                       ". relocate=auto guards those of %zu to 256 KiB, whose copy takes over "
                       "twice a guard's %lu us",
                       smallest / KIB, divide_up(wait_ns, MICROSECOND));
}
