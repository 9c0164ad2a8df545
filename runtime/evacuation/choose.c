#include "evacuation/choose.h"

#include "evacuation/forwarding.h"
#include "heap/blocks.h"
#include "heap/chunks.h"
#include "heap/sweep.h"

/* Occupancy is counted in twentieths of a span. */
enum { STEPS = 20, SPARSE_STEPS = 14 };

/* A span is chosen if it is emptier than `steps` or lies from `frontier` on. */
struct rule {
    size_t steps;
    size_t frontier; /* a block */
};

/* What moving the spans at each occupancy would free, and what their tables would take. */
struct census {
    size_t gain[STEPS + 1];
    size_t tables[STEPS + 1];
    size_t movable_bytes;
};

static bool can_move(const struct span *span)
{
    return span->is_held && span->space == MOVABLE && span->size_class != NO_CLASS;
}

static size_t occupancy(const struct span *span)
{
    return (size_t)span->old_cells * STEPS / span->geometry.cells;
}

static bool is_chosen(const struct span *span, struct rule rule)
{
    return can_move(span) && (occupancy(span) < rule.steps || span_block(span) >= rule.frontier);
}

static struct census take_census(void)
{
    struct census census = {0};
    for (const struct span *span = NULL; (span = span_next_adopted(span));) {
        if (!can_move(span))
            continue;
        census.gain[occupancy(span)] += span_free_bytes(span);
        census.tables[occupancy(span)] += forwarding_size(span);
        census.movable_bytes += span->geometry.blocks * BLOCK;
    }
    return census;
}

static size_t sum_below(const size_t *values, size_t steps)
{
    size_t sum = 0;
    for (size_t i = 0; i < steps; i++)
        sum += values[i];
    return sum;
}

/* Blocks are handed out lowest first, so evacuation slides objects down. This is the block by
 * which `bytes` of them will have found room. */
static size_t frontier_for(size_t bytes)
{
    size_t end = chunks_end(MAIN_ARENA) * BLOCKS_PER_CHUNK;
    size_t block = 0;
    for (size_t room = 0; block < end && room < bytes; block++) {
        bool is_free =
            load_relaxed(&heap.free_blocks[block / BLOCKS_PER_CHUNK]) >> block % BLOCKS_PER_CHUNK &
            1;
        if (is_free || (block_has(block, BLOCK_ADOPTED) && can_move(span_of(block_start(block)))))
            room += BLOCK;
    }
    return round_up(block, BLOCKS_PER_CHUNK);
}

/* A flip sends every reference through the slow path once, so it must buy a twentieth of the
 * heap. The tables stay until the next major cycle, and may take a hundredth. */
static struct rule rule_for_sparse(const struct census *census)
{
    size_t heap_bytes = committed_bytes();
    size_t steps = SPARSE_STEPS;
    while (steps > 1 && sum_below(census->tables, steps) > heap_bytes / 100)
        steps--;
    bool pays = sum_below(census->gain, steps) > max_size(heap_bytes / 20, CHUNK);
    return (struct rule){pays ? steps : 0, SIZE_MAX};
}

static struct rule rule_for_shrinking(const struct census *census, size_t steps, size_t least_gain)
{
    size_t gain = sum_below(census->gain, steps);
    if (gain < least_gain)
        steps = gain = 0;
    size_t bytes = census->movable_bytes - gain;
    /* With no slack, the few spans that were allocated meanwhile would cause a flip each time. */
    return (struct rule){steps, frontier_for(bytes + least_gain)};
}

static struct rule make_rule(enum compaction compaction)
{
    if (compaction == COMPACT_NOTHING)
        return (struct rule){0, SIZE_MAX};
    if (compaction == COMPACT_EVERYTHING)
        return (struct rule){0, 0};
    struct census census = take_census();
    if (compaction == COMPACT_SPARSE)
        return rule_for_sparse(&census);
    if (compaction == COMPACT_TO_SHRINK)
        return rule_for_shrinking(&census, SPARSE_STEPS, max_size(used_bytes() / 50, CHUNK / 2));
    return rule_for_shrinking(&census, STEPS - 1, 2 * BLOCK);
}

bool choose_spans(enum compaction compaction, bool scarce)
{
    struct rule rule = make_rule(compaction);
    size_t bytes = 0;
    for (const struct span *span = NULL; (span = span_next_adopted(span));)
        bytes += is_chosen(span, rule) ? forwarding_size(span) : 0;
    bool evacuates = bytes && forwarding_reserve(bytes);

    /* Filing comes first, since threads are short of spans until then. It lets go of a span. */
    for (struct span *span = NULL; (span = span_next_adopted(span));) {
        if (span->is_held && !(evacuates && is_chosen(span, rule)))
            file_span(span, scarce);
    }
    for (struct span *span = NULL; evacuates && (span = span_next_adopted(span));) {
        if (is_chosen(span, rule))
            forwarding_add(span);
    }
    return evacuates;
}
