#include "policy/pacer.h"

#include "heap/blocks.h"
#include "heap/chunks.h"
#include "heap/plain.h"
#include "heap/span_lists.h"
#include "os/headroom.h"
#include "os/wait.h"
#include "policy/settings.h"
#include "policy/throttle.h"

/* Until a major cycle has been timed, in nanoseconds for each byte in use. */
#define FIRST_MARKING_COST 0.3
/* A plan leaves at least this, so that a program that stops allocating stops the cycles. */
#define SHORTEST_WAIT (2 * BLOCK)

enum { MOST_FUTILE_MAJORS = 5 };

PER_HEAP static struct {
    struct outlook outlook;
    double marking_cost;              /* of a major cycle, for each byte that it finds alive */
    size_t live_growth;               /* between the last two major cycles */
    float class_shares[SIZE_CLASSES]; /* of recent allocation */

    uint64_t sampled_at;
    size_t sampled_allocation;
    uint64_t began_at[CYCLE_KINDS];
    uint64_t last_cycle_began_at;
    uint64_t minor_period;
    uint64_t minor_ns_before_major;
    bool is_in_major;

    struct plan plan;
    size_t due_point;
    size_t due_use;
    size_t most_use;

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

/* How much the program can allocate before it uses `limit` bytes of blocks. Listed cells help
 * only as far as it goes on allocating their classes, so this solves for the point at which the
 * classes that have run out of them have taken all the free blocks. */
static size_t room_within(size_t limit)
{
    double free_blocks = (double)excess(limit, used_bytes());
    double room = free_blocks;
    for (int pass = 0; pass < 6; pass++) {
        double from_lists = 0;
        for (unsigned i = 0; i < SIZE_CLASSES; i++) {
            double wanted = pacer.class_shares[i] * (pass ? room : (double)limit);
            double listed = wanted > 0 ? (double)listed_bytes(i) : 0;
            from_lists += listed < wanted ? listed : wanted;
        }
        room = free_blocks + from_lists;
    }
    return excess((size_t)room, excess(used_bytes(), limit));
}

/* A minor cycle scans every old plain object, and cannot run inside a marking that watches them. */
static bool minors_are_possible(void)
{
    double young = (1 - pacer.outlook.unmoving_share) * (double)pacer.outlook.young_size;
    return settings.generations &&
           (!uses_plain_pointers ||
            (!pacer.is_in_major && 4 * (double)fixed_span_bytes() < (double)used_bytes() + young));
}

static void replan(void)
{
    struct outlook *outlook = &pacer.outlook;
    outlook->has_minors = minors_are_possible();
    size_t allocated = consumed_bytes();
    /* The live data may go on growing as it has, and until it is known, all of it may be alive. */
    size_t to_mark = outlook->live + (pacer.cycles[MAJOR] ? pacer.live_growth : used_bytes());
    outlook->cycle_time[MAJOR] = pacer.marking_cost * (double)(to_mark + SMALLEST_YOUNG_SIZE);

    size_t most = most_use(outlook);
    size_t hard_room = room_within(outlook->usable);
    size_t room = max_size(room_within(min_size(heap_goal(outlook), most)),
                           min_size(least_room(outlook), hard_room));
    size_t wait = 0;
    if (pacer.is_in_major) {
        /* Past the goal, minor cycles must not take all the time from the major one. */
        wait = plan_inner_minor(outlook, max_size(room, min_size(hard_room, outlook->young_size)));
    } else {
        pacer.plan = plan_next_cycle(outlook, room);
        wait = max_size(pacer.plan.after, SHORTEST_WAIT);
    }
    pacer.due_point = wait == SIZE_MAX ? SIZE_MAX : allocated + wait;
    size_t spare = min_size(excess(outlook->usable, used_bytes()) / 3 * 2, excess(hard_room, wait));
    pacer.due_use = pacer.is_in_major || spare < CHUNK ? SIZE_MAX : outlook->usable - spare;
    store_relaxed(&pacer.most_use, most);
    throttle_set_limits(pacer.due_point, allocated + hard_room);
}

/* In a cgroup, the rest of the process may leave the heap less than max_heap. */
static size_t usable_now(void)
{
    size_t room = min_size(headroom(excess(usable_bytes(), committed_bytes())), usable_bytes());
    return clamp_size(committed_bytes() + room, 2 * CHUNK, usable_bytes());
}

void pacer_init(void)
{
    if (pacer.outlook.usable)
        return; /* a forked child goes on from its parent's measurements */
    pacer.outlook = (struct outlook){.min_heap = settings.min_heap,
                                     .soft_max_heap = settings.soft_max_heap,
                                     .usable = usable_now(),
                                     .is_concurrent = settings.collect == COLLECT_CONCURRENT,
                                     .young_size = SMALLEST_YOUNG_SIZE};
    pacer.marking_cost = FIRST_MARKING_COST;
    pacer.sampled_at = pacer.last_cycle_began_at = now_ns();
    replan();
    /* Nothing is known yet of how fast the program allocates. */
    pacer.due_point = min_size(pacer.due_point, heap_goal(&pacer.outlook) / 2);
}

static void sample_allocation_rate(uint64_t now)
{
    if (now - pacer.sampled_at < MILLISECOND)
        return;
    size_t allocated = consumed_bytes();
    double rate = (double)(allocated - pacer.sampled_allocation) / (double)(now - pacer.sampled_at);
    pacer.outlook.allocation_rate = follow_peaks(pacer.outlook.allocation_rate, rate);
    pacer.sampled_at = now;
    pacer.sampled_allocation = allocated;
}

static void sample_classes(const struct adoption *adoption)
{
    float total = (float)adoption->young_bytes;
    if (total <= 0)
        return;
    pacer.outlook.unmoving_share = 0;
    for (unsigned i = 0; i < SIZE_CLASSES; i++) {
        pacer.class_shares[i] = (float)adoption->young_bytes_in[i] / total;
        pacer.outlook.unmoving_share += i < MOVABLE_CLASSES ? 0 : pacer.class_shares[i];
    }
}

void pacer_cycle_begins(enum cycle_kind kind)
{
    uint64_t now = now_ns();
    sample_allocation_rate(now);
    pacer.began_at[kind] = now;
    pacer.minor_period = now - pacer.last_cycle_began_at;
    pacer.last_cycle_began_at = now;
    double kept = 1;
    if (kind == MAJOR) {
        pacer.is_in_major = true;
        pacer.minor_ns_before_major = pacer.total_ns[MINOR];
        replan();
        if (pacer.due_point != SIZE_MAX)
            kept = 0.05 + pacer.outlook.survival;
    }
    throttle_cycle_begins(kind, (uint64_t)(pacer.outlook.cycle_time[kind] * kept), kept);
}

static void count_cycle(enum cycle_kind kind, uint64_t time)
{
    store_relaxed(&pacer.total_ns[kind], pacer.total_ns[kind] + time);
    store_relaxed(&pacer.cycles[kind], pacer.cycles[kind] + 1);
    replan();
    throttle_cycle_ended(kind);
}

void pacer_minor_ended(const struct adoption *adoption, size_t survived)
{
    struct outlook *outlook = &pacer.outlook;
    uint64_t time = now_ns() - pacer.began_at[MINOR];
    sample_classes(adoption);
    outlook->promoted += survived;
    outlook->cycle_time[MINOR] = follow_peaks(outlook->cycle_time[MINOR], (double)time);
    /* A cycle that came early, for a stalled thread, says little about the planned size. */
    if (adoption->young_bytes >= min_size(outlook->young_size, outlook->usable) / 16) {
        double survival = (double)survived / (double)adoption->young_bytes;
        bool was_futile = minor_was_futile(outlook, adoption->young_bytes, survived, (double)time);
        outlook->futile_minors = was_futile ? outlook->futile_minors + 1 : 0;
        outlook->majors_since_minor = 0;
        outlook->survival = (outlook->survival + survival) / 2;
        outlook->young_size =
            resize_young(outlook, (double)time / (double)(pacer.minor_period + 1));
    }
    count_cycle(MINOR, time);
}

static uint64_t time_in_major(void)
{
    return now_ns() - pacer.began_at[MAJOR] - (pacer.total_ns[MINOR] - pacer.minor_ns_before_major);
}

void pacer_major_swept(const struct adoption *adoption, struct swept swept,
                       struct evacuation_order *order)
{
    size_t live = swept.live;
    pacer.outlook.holes = swept.holes;
    pacer.outlook.freed_blocks = swept.freed_blocks;
    sample_classes(adoption);
    pacer.live_growth = excess(live, pacer.outlook.live);
    /* What survived while the data was being built says nothing about the work to come. */
    if (pacer.live_growth > live / 4)
        pacer.outlook.futile_minors = (unsigned)min_size(pacer.outlook.futile_minors, 2);
    pacer.outlook.live = live;
    pacer.outlook.promoted = 0;
    store_relaxed(&pacer.live, live);
    order->shares = pacer.class_shares;
    order->expected_bytes = excess(heap_goal(&pacer.outlook), live) / 4 * 3;
}

void pacer_evacuation_begins(void)
{
    replan();
}

void pacer_major_ended(void)
{
    struct outlook *outlook = &pacer.outlook;
    uint64_t time = time_in_major();
    double cost = (double)time / (double)(outlook->live + SMALLEST_YOUNG_SIZE);
    pacer.marking_cost = follow_peaks(pacer.cycles[MAJOR] ? pacer.marking_cost : 0, cost);
    outlook->majors_since_minor++;
    pacer.is_in_major = false;
    outlook->usable = usable_now();
    size_t allocated = consumed_bytes();
    bool was_futile = major_was_futile(outlook, allocated - pacer.allocated_at_major,
                                       room_within(outlook->usable));
    /* A cycle that no allocation led to, such as kgc_collect's, is no sign of thrashing. */
    bool has_allocated = allocated != pacer.allocated_at_major;
    pacer.allocated_at_major = allocated;
    if (was_futile)
        fetch_add(&pacer.futile_majors, has_allocated);
    else
        pacer_forgive();
    count_cycle(MAJOR, time);
}

size_t pacer_due_point(void)
{
    return pacer.due_point;
}

size_t pacer_due_use(void)
{
    return pacer.due_use;
}

size_t pacer_most_use(void)
{
    return load_relaxed(&pacer.most_use);
}

enum cycle_kind pacer_next_kind(void)
{
    return pacer.plan.kind;
}

bool pacer_is_thrashing(void)
{
    return load_relaxed(&pacer.futile_majors) >= MOST_FUTILE_MAJORS;
}

void pacer_forgive(void)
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
