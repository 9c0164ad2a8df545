#include "plain/short_pause.h"

#include "memory/blocks.h"
#include "objects/plain.h"
#include "policy/settings.h"

/* Until a marking has been timed, in nanoseconds for each byte. */
#define FIRST_COST 0.4
/* The roots and the rounds cost about as much as marking this many bytes. */
#define FIXED_WORK MIB
/* Should all that is in use turn out to be alive, the pause may be this many times too long. */
enum { WORST_EXCESS = 4 };

PER_HEAP static struct {
    uint64_t tracing_ns;
    double costs[2]; /* of the last two cycles */
} past = {.costs = {FIRST_COST, FIRST_COST}};

void short_pause_note_tracing(uint64_t ns)
{
    past.tracing_ns = ns;
}

void short_pause_note_live(size_t live)
{
    past.costs[1] = past.costs[0];
    past.costs[0] = (double)past.tracing_ns / (double)(live + FIXED_WORK);
}

/* The lower cost counts, since page faults and interrupts only ever add to one. */
bool short_pause_is_enough(size_t expected_live)
{
    double cost = past.costs[0] < past.costs[1] ? past.costs[0] : past.costs[1];
    size_t bytes = max_size(expected_live, used_bytes() / WORST_EXCESS) + FIXED_WORK;
    return uses_plain_pointers && cost * (double)bytes < (double)settings.short_pause;
}
