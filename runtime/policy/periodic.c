#include "policy/periodic.h"

#include "memory/chunks.h"
#include "objects/span_lists.h"
#include "os/wait.h"
#include "policy/pacer.h"
#include "policy/settings.h"

#define SHORTEST_IDLE_PERIOD (100 * MILLISECOND)
#define MOST_BETWEEN_CYCLES (128 * MIB)
/* A major cycle that only time has led to takes at most one part in this many of a CPU. */
enum { PERIODIC_SHARE = 200 };

PER_HEAP static struct {
    size_t allocated_at_cycle;
    size_t allocated_at_major;
    size_t allocated_at_shrinking;
    uint64_t major_ended_at;
} periodic;

void periodic_note_cycle(void)
{
    periodic.allocated_at_cycle = allocated_bytes();
}

void periodic_note_major(void)
{
    periodic.allocated_at_major = allocated_bytes();
    periodic.major_ended_at = now_ns();
}

void periodic_note_shrinking(void)
{
    periodic.allocated_at_shrinking = allocated_bytes();
}

uint64_t idle_period(void)
{
    return max_size(settings.release_delay, SHORTEST_IDLE_PERIOD);
}

bool is_next_to_nothing(size_t bytes)
{
    return bytes <= committed_bytes() / 256;
}

size_t idle_cycle_point(void)
{
    if (settings.release_delay == NEVER)
        return SIZE_MAX;
    return periodic.allocated_at_shrinking + max_size(committed_bytes() / 16, 2 * CHUNK);
}

bool major_is_overdue(uint64_t now)
{
    uint64_t period = max_size(idle_period(), PERIODIC_SHARE * pacer_major_work());
    return now >= time_after(periodic.major_ended_at, period) &&
           !is_next_to_nothing(allocated_bytes() - periodic.allocated_at_major) &&
           committed_bytes() > max_size(settings.min_heap, 8 * CHUNK);
}

size_t private_garbage_point(void)
{
    return periodic.allocated_at_cycle + max_size(MOST_BETWEEN_CYCLES, 8 * pacer_goal());
}
