#include "policy/rules.h"

/* Predictions are multiplied by this. */
#define MARGIN 1.35
#define SMALLEST_YOUNG_SIZE (8 * MIB)
#define COLD_BYTE 0.03 /* nanoseconds */
/* A smaller heap gets the headroom of one this size. */
#define SMALL_HEAP (32 * MIB)

/* On a shared CPU a cycle lasts longer than its work. A crowd would stretch it without end, so that
 * gets only what keeps the other CPUs busy. */
static size_t allocation_during(const struct pacer_stats *stats, enum cycle_kind kind)
{
    double time = stats->is_concurrent ? stats->cycle_work[kind] : 0;
    if (stats->is_crowded)
        return (size_t)(stats->peak_rate * time / 2);
    double rate = stats->major_overlap > stats->peak_rate ? stats->major_overlap : stats->peak_rate;
    return (size_t)(MARGIN * rate * time);
}

static size_t square_root(double value)
{
    size_t root = 0;
    for (size_t bit = (size_t)1 << 48; bit; bit /= 2)
        root += (double)(root + bit) * (double)(root + bit) <= value ? bit : 0;
    return root;
}

/* The collector's share of a CPU is the allocation during its work, over the headroom. This is the
 * headroom at which that share, counted four times, equals the headroom's share of the most that
 * the option allows. So cheap collection takes little memory, and dear collection takes it all. */
static size_t wanted_headroom(const struct pacer_stats *stats)
{
    if (stats->requested.latest)
        return stats->requested.latest;
    double most = stats->headroom * (double)max_size(stats->live, SMALL_HEAP);
    size_t wanted = square_root(4 * most * stats->allocation_rate * stats->cost);
    return max_size(clamp_size(wanted, (size_t)most / 4, (size_t)most), MIB);
}

size_t heap_goal(const struct pacer_stats *stats)
{
    size_t headroom = wanted_headroom(stats);
    size_t goal = clamp_size(stats->live + headroom, stats->min_heap, stats->soft_max_heap);
    /* A soft limit that the live data has outgrown must not cause cycles without end. */
    return min_size(max_size(goal, stats->live + min_size(stats->live / 4, headroom)),
                    stats->usable);
}

size_t least_room(const struct pacer_stats *stats)
{
    return excess(heap_goal(stats), stats->live) / 6;
}

/* Under a limit that cuts the room short, a cycle must begin in time, and free blocks must be kept
 * back, whatever the program wishes. */
static bool grants_request(const struct pacer_stats *stats)
{
    return heap_goal(stats) >= stats->live + stats->requested.latest;
}

size_t least_room_between_cycles(const struct pacer_stats *stats)
{
    if (!grants_request(stats))
        return least_room(stats);
    size_t requested = (stats->requested.earliest + stats->requested.latest) / 2;
    return clamp_size(requested, least_room(stats), excess(heap_goal(stats), stats->live));
}

/* One survivor that cannot move binds its span to its size. Unless such spans are seen to come
 * free, two thirds of the free blocks are kept for the sizes that the program may turn to. */
size_t most_use(const struct pacer_stats *stats)
{
    double freed = (double)stats->freed_blocks;
    double bound = 1 - freed / (freed + (double)(stats->holes + CHUNK));
    size_t kept = excess(stats->usable, stats->live + stats->holes) / 3 * 2;
    return stats->usable - (size_t)((double)kept * bound * stats->unmoving_share);
}

/* A small young generation stays in the cache. This one gives minor cycles a fifth of a CPU. */
size_t young_size(const struct pacer_stats *stats)
{
    size_t size = (size_t)(5 * stats->peak_rate * stats->cycle_work[MINOR]);
    return clamp_size(size, SMALLEST_YOUNG_SIZE, heap_goal(stats));
}

/* A major cycle frees the whole headroom, which sets the price of a byte. If that is far larger
 * than a young generation, the program also pays for allocating in memory that has left the cache.
 */
double credit_after_minor(const struct pacer_stats *stats, size_t freed, double work)
{
    size_t headroom = excess(heap_goal(stats), stats->live) + 1;
    double price = stats->cycle_work[MAJOR] / (double)headroom +
                   (headroom > 4 * SMALLEST_YOUNG_SIZE ? COLD_BYTE : 0);
    double credit = stats->minor_credit + price * (double)freed - work;
    return credit < price * (double)headroom ? credit : price * (double)headroom;
}

/* So minor cycles that do not pay are tried again, and add a sixteenth to the collector's work. */
double credit_after_major(const struct pacer_stats *stats, double work)
{
    double credit = stats->minor_credit;
    if (credit >= 0)
        return credit;
    return credit + work / 16 < 0 ? credit + work / 16 : 0;
}

bool major_was_futile(const struct pacer_stats *stats, size_t allocated, size_t room)
{
    return allocated + room < stats->live / 32;
}

/* A cycle starts while this much room is left. The fixed share is for bursts. A program that would
 * need more than half is slowed by the throttle. */
static size_t lead_of(size_t predicted, size_t room)
{
    return clamp_size(predicted, room / 8, room / 2);
}

/* A cycle that starts short of room passes the goal, rather than take most of a shared CPU. */
size_t runway(const struct pacer_stats *stats, enum cycle_kind kind, size_t room)
{
    if (stats->is_crowded)
        return clamp_size(allocation_during(stats, kind), room / 8, room);
    return max_size(
        room, min_size(allocation_during(stats, kind), excess(heap_goal(stats), stats->live) / 4));
}

static bool minors_pay(const struct pacer_stats *stats)
{
    return stats->has_minors && stats->minor_credit > 0 && stats->survival < 0.5;
}

/* They put off the end of the major cycle, which is worth it only if that is far away. */
static bool inner_minors_pay(const struct pacer_stats *stats)
{
    return minors_pay(stats) && stats->cycle_work[MAJOR] > 8 * stats->cycle_work[MINOR];
}

/* Minor cycles inside a major one take back what does not survive them. */
static size_t lead_of_major(const struct pacer_stats *stats, size_t room)
{
    size_t during = allocation_during(stats, MAJOR);
    if (inner_minors_pay(stats))
        during = min_size(during, (size_t)((double)during * 2 * stats->survival) +
                                      2 * allocation_during(stats, MINOR) + SMALLEST_YOUNG_SIZE);
    return lead_of(during, room);
}

/* One that only tries whether they pay must leave room for a major cycle if it does not. */
static struct plan plan_minor(const struct pacer_stats *stats, size_t room)
{
    size_t most = room - lead_of(allocation_during(stats, MINOR), room);
    if (!minors_pay(stats))
        most = min_size(most, max_size(room / 4, SMALLEST_YOUNG_SIZE / 2));
    size_t after = min_size(young_size(stats), most);
    return (struct plan){MINOR, after, room - after};
}

/* Promoted objects have taken most of the room that the last major cycle left. */
static bool old_objects_crowd_young(const struct pacer_stats *stats, size_t room)
{
    return stats->promoted > 2 * room;
}

/* Waiting for a minor cycle's survivors would leave a major cycle too little room to finish. */
static bool major_cannot_wait(const struct pacer_stats *stats, size_t room, size_t young)
{
    size_t survivors = (size_t)((double)young * stats->survival);
    return stats->promoted + survivors > room / 8 && survivors + lead_of_major(stats, room) > room;
}

struct plan plan_next_cycle(const struct pacer_stats *stats, size_t room)
{
    struct plan minor = plan_minor(stats, room);
    size_t after = room - (stats->marks_in_pause ? 0 : lead_of_major(stats, room));
    if (grants_request(stats))
        after = max_size(after, min_size(stats->requested.earliest, room - room / 16));
    if (stats->has_minors && stats->minor_credit >= 0) {
        if (!old_objects_crowd_young(stats, room) && !major_cannot_wait(stats, room, minor.after))
            return minor;
        after = min_size(after, minor.after);
    }
    return (struct plan){MAJOR, after, room - after};
}

struct plan plan_inner_minor(const struct pacer_stats *stats, size_t room)
{
    if (!inner_minors_pay(stats))
        return (struct plan){MINOR, SIZE_MAX, 0};
    return plan_minor(stats, max_size(room, 2 * MIB));
}
