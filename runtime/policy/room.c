#include "policy/room.h"

#include "memory/blocks.h"
#include "objects/span_lists.h"

PER_HEAP_ZEROED static struct {
    float shares[SIZE_CLASSES];
    uint16_t classes[SIZE_CLASSES]; /* those that have a share */
    unsigned count;
    double unmoving_share;
} recent;

void room_note_classes(const struct adoption *adoption)
{
    if (!adoption->young_bytes)
        return;
    recent.unmoving_share = 0;
    recent.count = 0;
    for (unsigned i = 0; i < SIZE_CLASSES; i++) {
        recent.shares[i] = (float)adoption->young_bytes_in[i] / (float)adoption->young_bytes;
        if (adoption->young_bytes_in[i])
            recent.classes[recent.count++] = (uint16_t)i;
        recent.unmoving_share += i < MOVABLE_CLASSES ? 0 : recent.shares[i];
    }
}

const float *room_class_shares(void)
{
    return recent.shares;
}

double room_unmoving_share(void)
{
    return recent.unmoving_share;
}

/* This solves for the point at which the classes that have run out of cells have taken the blocks.
 */
size_t room_with(size_t free_blocks, size_t most)
{
    double room = (double)most;
    for (int pass = 0; pass < 6; pass++) {
        double from_lists = 0;
        for (unsigned i = 0; i < recent.count; i++) {
            double wanted = recent.shares[recent.classes[i]] * room;
            double listed = (double)listed_bytes(recent.classes[i]);
            from_lists += listed < wanted ? listed : wanted;
        }
        room = (double)min_size(free_blocks + (size_t)from_lists, most);
    }
    return (size_t)room;
}

size_t room_within(size_t limit)
{
    return excess(room_with(excess(limit, used_bytes()), limit), excess(used_bytes(), limit));
}

/* Filling holes costs no memory, even past the goal. A few more blocks keep one class that has no
 * holes from making all the others worthless. */
size_t room_before(const struct pacer_stats *stats, size_t spent, size_t least)
{
    size_t goal = heap_goal(stats);
    size_t headroom = excess(goal, stats->live);
    size_t room = room_with(max_size(excess(goal, used_bytes()), headroom / 16),
                            excess(headroom, stats->promoted + spent));
    room = min_size(room, room_within(most_use(stats)));
    return max_size(room + spent, least);
}
