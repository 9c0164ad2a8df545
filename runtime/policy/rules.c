#include "policy/rules.h"

/* Predictions are multiplied by this. */
#define MARGIN 1.35
/* Above this, a minor cycle does a major one's work for little of its gain. */
#define HIGH_SURVIVAL 0.3
#define SMALLEST_HEADROOM (32 * MIB)

static size_t allocation_during(const struct outlook *outlook, enum cycle_kind kind)
{
    double time = outlook->is_concurrent ? outlook->cycle_time[kind] : 0;
    return (size_t)(MARGIN * outlook->allocation_rate * time);
}

/* Twice the live size makes marking cost half a byte for each byte allocated. A small heap that
 * is allocated through quickly needs more, for its young generation. */
size_t heap_goal(const struct outlook *outlook)
{
    size_t for_speed = 2 * outlook->young_size + allocation_during(outlook, MAJOR);
    size_t headroom = max_size(2 * outlook->live,
                               clamp_size(for_speed, SMALLEST_HEADROOM, 4 * SMALLEST_HEADROOM));
    size_t goal = clamp_size(outlook->live + headroom, outlook->min_heap, outlook->soft_max_heap);
    /* A soft limit that the live data has outgrown must not cause cycles without end. */
    return min_size(max_size(goal, outlook->live + outlook->live / 4), outlook->usable);
}

size_t least_room(const struct outlook *outlook)
{
    return min_size(outlook->holes, excess(heap_goal(outlook), outlook->live)) / 6;
}

/* One survivor that cannot move binds its span to its size. Unless such spans are seen to come
 * free, two thirds of the free blocks are kept for the sizes that the program may turn to. */
size_t most_use(const struct outlook *outlook)
{
    double freed = (double)outlook->freed_blocks;
    double bound = 1 - freed / (freed + (double)(outlook->holes + CHUNK));
    size_t kept = excess(outlook->usable, outlook->live + outlook->holes) / 3 * 2;
    return outlook->usable - (size_t)((double)kept * bound * outlook->unmoving_share);
}

/* A small young generation stays in the cache. A large one gives objects time to die. */
size_t resize_young(const struct outlook *outlook, double duty)
{
    size_t size = outlook->young_size;
    if (outlook->survival > HIGH_SURVIVAL || duty > 0.5)
        size *= 2;
    else if (duty > 0.2)
        size += size / 4;
    else if (duty < 0.05 && outlook->survival < HIGH_SURVIVAL / 3)
        size /= 2;
    return clamp_size(size, SMALLEST_YOUNG_SIZE, heap_goal(outlook));
}

bool minor_was_futile(const struct outlook *outlook, size_t young, size_t survived, double time)
{
    double major_frees = (double)excess(heap_goal(outlook), outlook->live + outlook->promoted) +
                         (double)outlook->promoted / 2;
    return (double)survived > HIGH_SURVIVAL * (double)young &&
           (double)(young - survived) * outlook->cycle_time[MAJOR] < major_frees * time;
}

bool major_was_futile(const struct outlook *outlook, size_t allocated, size_t room)
{
    return allocated + room < outlook->live / 32;
}

/* A cycle starts while this much room is left. The fixed share is for bursts. Where the goal is
 * below the limits, a cycle may run on past it rather than start much earlier. */
static size_t lead_of(const struct outlook *outlook, size_t predicted, size_t room)
{
    size_t overdraft = excess(min_size(outlook->soft_max_heap, outlook->usable),
                              min_size(heap_goal(outlook), most_use(outlook)));
    predicted = max_size(excess(predicted, overdraft), min_size(predicted, room / 4));
    return max_size(predicted, room / 8) + min_size(room / 4, 2 * MIB);
}

static bool minors_pay(const struct outlook *outlook)
{
    return outlook->has_minors && !outlook->futile_minors;
}

/* Minor cycles inside a major one take back what does not survive them. */
static size_t lead_of_major(const struct outlook *outlook, size_t room)
{
    size_t during = allocation_during(outlook, MAJOR);
    if (minors_pay(outlook))
        during = min_size(during, (size_t)((double)during * 2 * outlook->survival) +
                                      2 * allocation_during(outlook, MINOR) + SMALLEST_YOUNG_SIZE);
    return lead_of(outlook, during, room);
}

/* The next minor cycle starts with what was allocated during this one, so two must fit. */
static size_t room_for_young(const struct outlook *outlook, size_t room)
{
    return max_size(excess(room, lead_of(outlook, allocation_during(outlook, MINOR), room)),
                    room / 3);
}

/* Promoted objects have taken most of the room that the last major cycle left. */
static bool old_objects_crowd_young(const struct outlook *outlook, size_t room)
{
    return outlook->promoted > 2 * room;
}

/* Waiting for a minor cycle's survivors would leave a major cycle too little room to finish. */
static bool major_cannot_wait(const struct outlook *outlook, size_t room, size_t young)
{
    size_t survivors = (size_t)((double)young * outlook->survival);
    return outlook->promoted + survivors > room / 8 &&
           survivors + lead_of_major(outlook, room) > room;
}

/* Major cycles then take over. A minor one looks again after more and more of them. */
static bool young_do_not_die(const struct outlook *outlook)
{
    size_t excuses = 2; /* a program that is starting, or a young generation that is growing */
    return outlook->futile_minors > excuses &&
           outlook->majors_since_minor < 1U << min_size(outlook->futile_minors - excuses, 4);
}

struct plan plan_next_cycle(const struct outlook *outlook, size_t room)
{
    size_t young = min_size(outlook->young_size, room_for_young(outlook, room));
    size_t until_major = excess(room, lead_of_major(outlook, room));
    if (!outlook->has_minors || young_do_not_die(outlook))
        return (struct plan){MAJOR, until_major};
    if (old_objects_crowd_young(outlook, room) || major_cannot_wait(outlook, room, young))
        return (struct plan){MAJOR, min_size(young, until_major)};
    return (struct plan){MINOR, young};
}

size_t plan_inner_minor(const struct outlook *outlook, size_t room)
{
    if (!outlook->has_minors || young_do_not_die(outlook))
        return SIZE_MAX;
    return max_size(min_size(outlook->young_size, room_for_young(outlook, room)), MIB);
}
