#include "policy/pacer.h"

#include "memory/blocks.h"
#include "memory/chunks.h"
#include "objects/plain.h"
#include "objects/span_lists.h"
#include "os/headroom.h"
#include "os/locking.h"
#include "os/wait.h"
#include "plain/hooks.h"
#include "policy/cpu_sharing.h"
#include "policy/due.h"
#include "policy/rendezvous.h"
#include "policy/room.h"
#include "policy/settings.h"
#include "policy/sizer.h"

/* Until a major cycle has been timed, in nanoseconds for each byte in use. */
#define FIRST_MARKING_COST 0.3
/* The rounds of a major cycle cost about as much as marking this many bytes. */
#define FIXED_WORK (2 * MIB)

enum { MOST_FUTILE_MAJORS = 5 };

PER_HEAP static struct {
    struct pacer_stats stats;
    double marking_cost; /* of a major cycle, for each byte that it finds alive */
    size_t live_growth;  /* between the last two major cycles */
    size_t most_live;
    struct swept swept;
    bool is_growing;

    /* Of the last few headrooms' worth of allocation. */
    double recent_work;
    double recent_bytes;
    size_t cycle_ended_at; /* the last, in consumed_bytes */
    size_t major_began_at; /* the same */

    uint64_t sampled_at;
    size_t sampled_allocation;
    uint64_t began_at[CYCLE_KINDS];
    uint64_t work_began_at[CYCLE_KINDS]; /* in CPU time, moved on by inner minor cycles */
    uint64_t shrank_at;
    uint64_t minor_ns_before_major;
    bool is_in_major;
    bool is_in_minor;

    size_t used_after_cycle;
    size_t limit; /* usable_bytes, when `stats` last took it in */
    size_t most_use;
    size_t goal;
    size_t work_per_kib;

    uint64_t cycles[CYCLE_KINDS];
    uint64_t total_ns[CYCLE_KINDS];
    size_t live;
    size_t allocated_at_major; /* the end of the last */
    unsigned futile_majors;    /* in a row */
} pacer = {.most_use = SIZE_MAX};

/* Follows a rise at once and a fall slowly, since being late costs more than being early. */
static double follow_peaks(double estimate, double sample)
{
    return sample > estimate ? sample : 0.7 * estimate + 0.3 * sample;
}

/* A minor cycle scans every old plain object, and cannot run inside a marking that watches them. */
static bool minors_are_possible(void)
{
    double young = (1 - pacer.stats.unmoving_share) * (double)young_size(&pacer.stats);
    return settings.generations && !pacer.stats.requested.latest &&
           (!uses_plain_pointers ||
            (!pacer.is_in_major && 4 * (double)fixed_span_bytes() < (double)used_bytes() + young));
}

/* In a cgroup or under mlockall, the rest of the process may leave the heap less than max_heap. */
static void update_usable(void)
{
    size_t limit = pacer.limit = usable_bytes();
    size_t room = min_size(headroom(excess(limit, committed_bytes())), limit);
    pacer.stats.usable =
        min_size(max_size(committed_bytes() + os_lock_room(room), 2 * CHUNK), limit);
}

static void update_stats(void)
{
    struct pacer_stats *stats = &pacer.stats;
    if (pacer.limit != usable_bytes())
        update_usable();
    stats->requested = sizer_ask();
    stats->unmoving_share = room_unmoving_share();
    stats->has_minors = minors_are_possible();
    stats->is_crowded = cpus_are_crowded();
    /* The live data may go on growing as it has, and until it is known, all of it may be alive. */
    size_t to_mark = stats->live + (pacer.cycles[MAJOR] ? pacer.live_growth : used_bytes());
    stats->cycle_work[MAJOR] = pacer.marking_cost * (double)(to_mark + FIXED_WORK);
    stats->marks_in_pause = short_pause_is_enough(to_mark);
    store_relaxed(&pacer.goal, heap_goal(stats));
    store_relaxed(&pacer.most_use, most_use(stats));
}

static void replan(void)
{
    update_stats();
    enum cycle_kind kind = pacer.is_in_minor ? MINOR : MAJOR;
    due_plan(&pacer.stats, &(struct progress){.is_in_cycle = pacer.is_in_major || pacer.is_in_minor,
                                              .kind = kind,
                                              .work = own_cpu_ns() - pacer.work_began_at[kind],
                                              .last_ended_at = pacer.cycle_ended_at,
                                              .used_after_last = pacer.used_after_cycle});
}

void pacer_init(void)
{
    if (pacer.sampled_at)
        return; /* a forked child goes on from its parent's measurements */
    pacer.stats = (struct pacer_stats){.min_heap = settings.min_heap,
                                       .soft_max_heap = settings.soft_max_heap,
                                       .headroom = settings.headroom / 100.0,
                                       .is_concurrent = settings.collect == COLLECT_CONCURRENT};
    pacer.marking_cost = FIRST_MARKING_COST;
    pacer.sampled_at = pacer.shrank_at = now_ns();
    replan();
}

static void sample_allocation_rate(uint64_t now)
{
    if (now - pacer.sampled_at < MILLISECOND)
        return;
    size_t allocated = consumed_bytes();
    double rate = (double)(allocated - pacer.sampled_allocation) / (double)(now - pacer.sampled_at);
    pacer.stats.allocation_rate = (pacer.stats.allocation_rate + rate) / 2;
    pacer.stats.peak_rate = follow_peaks(pacer.stats.peak_rate, rate);
    pacer.sampled_at = now;
    pacer.sampled_allocation = allocated;
}

void pacer_review(void)
{
    sample_allocation_rate(now_ns());
    replan();
}

void pacer_cycle_begins(enum cycle_kind kind)
{
    uint64_t now = now_ns();
    sample_allocation_rate(now);
    pacer.began_at[kind] = now;
    pacer.work_began_at[kind] = own_cpu_ns();
    pacer.is_in_minor = kind == MINOR;
    if (kind == MAJOR) {
        pacer.is_in_major = true;
        pacer.major_began_at = consumed_bytes();
        pacer.minor_ns_before_major = pacer.total_ns[MINOR];
    }
    replan();
}

/* Only cycles that allocation has led to say what it costs. One that came early, as for
 * kgc_collect, is charged to as much allocation as would have led to it. */
static void sample_cost(uint64_t work)
{
    size_t allocated = consumed_bytes();
    double headroom = (double)excess(pacer.goal, pacer.stats.live) + (double)MIB;
    double bytes = (double)max_size(allocated - pacer.cycle_ended_at, (size_t)headroom / 8);
    double kept = headroom / (headroom + bytes);
    pacer.recent_work = pacer.recent_work * kept + (double)work;
    pacer.recent_bytes = pacer.recent_bytes * kept + bytes;
    pacer.stats.cost = pacer.recent_work / pacer.recent_bytes * headroom;
    store_relaxed(&pacer.work_per_kib, (size_t)(pacer.recent_work / pacer.recent_bytes * KIB));
    pacer.cycle_ended_at = allocated;
}

static void count_cycle(enum cycle_kind kind, uint64_t time, uint64_t work)
{
    store_relaxed(&pacer.total_ns[kind], pacer.total_ns[kind] + time);
    store_relaxed(&pacer.cycles[kind], pacer.cycles[kind] + 1);
    sample_cost(work);
    pacer.used_after_cycle = used_bytes();
    replan();
}

void pacer_minor_ended(const struct adoption *adoption, size_t survived)
{
    struct pacer_stats *stats = &pacer.stats;
    uint64_t time = now_ns() - pacer.began_at[MINOR];
    uint64_t work = own_cpu_ns() - pacer.work_began_at[MINOR];
    pacer.work_began_at[MAJOR] += work;
    pacer.is_in_minor = false;
    room_note_classes(adoption);
    stats->promoted += survived;
    stats->cycle_work[MINOR] = follow_peaks(stats->cycle_work[MINOR], (double)work);
    /* A cycle that came early, as for a stalled thread, says little about the planned size. */
    if (adoption->young_bytes >= min_size(due_next().after, young_size(stats)) / 16) {
        size_t freed = excess(adoption->young_bytes, survived);
        stats->minor_credit = credit_after_minor(stats, freed, (double)work);
        stats->survival =
            (stats->survival + (double)survived / (double)(adoption->young_bytes + 1)) / 2;
    }
    count_cycle(MINOR, time, work);
}

static uint64_t time_in_major(void)
{
    return now_ns() - pacer.began_at[MAJOR] - (pacer.total_ns[MINOR] - pacer.minor_ns_before_major);
}

/* Over the soft limit, or far over what any rate of allocation would need, freed chunks are worth
 * moving dense spans for. The second needs time to take effect. */
static bool should_shrink(void)
{
    struct pacer_stats roomiest = pacer.stats;
    roomiest.allocation_rate = roomiest.cost = (double)GIB;
    if (committed_bytes() <= heap_goal(&roomiest) / 4 * 5 ||
        now_ns() < time_after(pacer.shrank_at, settings.release_delay))
        return committed_bytes() > settings.soft_max_heap;
    pacer.shrank_at = now_ns();
    return true;
}

void pacer_major_swept(const struct adoption *adoption, struct swept swept,
                       struct evacuation_order *order)
{
    /* An abandoned cycle takes everything to be alive. */
    swept = pacer.swept = rendezvous_was_abandoned() ? pacer.swept : swept;
    size_t live = swept.live;
    sizer_note_live(swept);
    short_pause_note_live(live);
    pacer.stats.holes = swept.holes;
    pacer.stats.freed_blocks = swept.freed_blocks;
    room_note_classes(adoption);
    pacer.live_growth = excess(live, pacer.stats.live);
    /* What survived while the data was being built says nothing about the work to come. */
    bool is_growing = live > pacer.most_live + pacer.most_live / 4;
    if (pacer.is_growing && !is_growing && pacer.stats.minor_credit < 0)
        pacer.stats.minor_credit = 0;
    pacer.is_growing = is_growing;
    pacer.most_live = max_size(pacer.most_live, live);
    pacer.stats.live = live;
    pacer.stats.promoted = 0;
    store_relaxed(&pacer.live, live);
    if (order->compaction == COMPACT_SPARSE && should_shrink())
        order->compaction = COMPACT_TO_SHRINK;
    order->shares = room_class_shares();
    order->expected_bytes = excess(heap_goal(&pacer.stats), live) / 8 * 9;
}

void pacer_spans_listed(void)
{
    replan();
}

void pacer_major_ended(void)
{
    struct pacer_stats *stats = &pacer.stats;
    uint64_t time = time_in_major();
    uint64_t work = own_cpu_ns() - pacer.work_began_at[MAJOR];
    double cost = (double)work / (double)(stats->live + FIXED_WORK);
    pacer.marking_cost = follow_peaks(pacer.cycles[MAJOR] ? pacer.marking_cost : 0, cost);
    stats->minor_credit = credit_after_major(stats, (double)work);
    pacer.is_in_major = false;
    update_usable();
    size_t allocated = consumed_bytes();
    bool was_futile =
        major_was_futile(stats, allocated - pacer.allocated_at_major, room_within(stats->usable));
    /* A cycle that no allocation led to, such as kgc_collect's, is no sign of thrashing. */
    bool has_allocated = allocated != pacer.allocated_at_major;
    pacer.allocated_at_major = allocated;
    stats->major_overlap = (double)(allocated - pacer.major_began_at) / (double)(work + 1);
    if (was_futile)
        fetch_add(&pacer.futile_majors, has_allocated);
    else
        pacer_reset_thrashing();
    count_cycle(MAJOR, time, work);
}

bool pacer_marks_in_pause(void)
{
    return pacer.stats.marks_in_pause;
}

uint64_t pacer_major_work(void)
{
    return (uint64_t)pacer.stats.cycle_work[MAJOR];
}

size_t pacer_work_per_kib(void)
{
    return load_relaxed(&pacer.work_per_kib);
}

size_t pacer_goal(void)
{
    return load_relaxed(&pacer.goal);
}

size_t pacer_most_use(void)
{
    return load_relaxed(&pacer.most_use);
}

bool pacer_is_thrashing(void)
{
    return load_relaxed(&pacer.futile_majors) >= MOST_FUTILE_MAJORS;
}

void pacer_reset_thrashing(void)
{
    store_relaxed(&pacer.futile_majors, 0);
}

size_t pacer_live_bytes(void)
{
    return load_relaxed(&pacer.live);
}

void pacer_read_totals(kgc_stats *stats)
{
    stats->minor_cycles = load_relaxed(&pacer.cycles[MINOR]);
    stats->major_cycles = load_relaxed(&pacer.cycles[MAJOR]);
    stats->minor_ns = load_relaxed(&pacer.total_ns[MINOR]);
    stats->major_ns = load_relaxed(&pacer.total_ns[MAJOR]);
}
