#include "evacuation/choose.h"

#include "evacuation/forwarding.h"
#include "evacuation/large_objects.h"
#include "memory/blocks.h"
#include "memory/chunks.h"
#include "objects/sweep.h"

#include <string.h>

/* Occupancy is counted in twentieths of a span. Pages over half full seldom find a partner. */
enum { STEPS = 20, SPARSE_STEPS = 14, MERGING_STEPS = 10 };
enum { LEAST_SHARE = 6, LEAST_SHARE_OF_SHARED = 2 };

/* A span is chosen if it is emptier than its class's `steps`, or lies from `frontier` on. */
struct rule {
    uint8_t steps[SIZE_CLASSES];
    size_t frontier;   /* a block */
    bool takes_merged; /* to copy out whatever is no longer pinned there */
};

/* For one space's open spans of each class at each occupancy: what emptying them would free, and
 * what their tables would take. */
static struct census {
    size_t gain[SIZE_CLASSES][STEPS + 1];
    size_t tables[SIZE_CLASSES][STEPS + 1];
    size_t movable_bytes;
} census;

static bool is_candidate(const struct span *span, enum space space)
{
    return span->is_held && !span->is_merged && span->traits.space == space &&
           span->geometry.blocks <= BLOCKS_PER_CHUNK;
}

static bool can_move(const struct span *span)
{
    return is_candidate(span, MOVABLE);
}

static size_t occupancy(const struct span *span)
{
    return (size_t)span->old_cells * STEPS / span->geometry.cells;
}

static bool is_sparse(const struct span *span, const struct rule *rule)
{
    return span->size_class != NO_CLASS && occupancy(span) < rule->steps[span->size_class];
}

static bool is_chosen(const struct span *span, const struct rule *rule)
{
    if (span->is_merged)
        return rule->takes_merged && span->traits.space == MOVABLE && span->old_cells;
    if (!can_move(span))
        return large_object_is_chosen(span);
    return span_block(span).index >= rule->frontier || is_sparse(span, rule);
}

static enum space space_in(enum arena arena)
{
    return arena == FIXED_ARENA ? FIXED : MOVABLE;
}

static void take_census(enum arena arena)
{
    census = (struct census){0};
    for (const struct span *span = NULL; (span = span_next_in_arena(arena, span));) {
        if (!is_candidate(span, space_in(arena)))
            continue;
        census.movable_bytes += span->geometry.blocks * BLOCK;
        if (span->size_class == NO_CLASS)
            continue;
        census.gain[span->size_class][occupancy(span)] += span_free_bytes(span);
        census.tables[span->size_class][occupancy(span)] += forwarding_size(span);
    }
}

static size_t sum_below(const size_t *values, size_t steps)
{
    size_t sum = 0;
    for (size_t i = 0; i < steps; i++)
        sum += values[i];
    return sum;
}

static size_t gain_of(const struct rule *rule)
{
    size_t gain = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        gain += sum_below(census.gain[i], rule->steps[i]);
    return gain;
}

/* Blocks are handed out lowest first, so evacuation slides objects down. This is the block by
 * which `bytes` of them will have found room. */
static size_t frontier_for(size_t bytes)
{
    size_t end = chunks_end(MAIN_ARENA) * BLOCKS_PER_CHUNK;
    struct block block = block_at(0);
    for (size_t room = 0; block.index < end && room < bytes; block.index++) {
        bool is_free = load_relaxed(&heap.free_blocks[block.index / BLOCKS_PER_CHUNK]) >>
                           block.index % BLOCKS_PER_CHUNK &
                       1;
        if (is_free || (block_has(block, BLOCK_ADOPTED) && can_move(span_of(block_start(block)))))
            room += BLOCK;
    }
    return round_up(block.index, BLOCKS_PER_CHUNK);
}

size_t expected_in_class(const struct evacuation_order *order, size_t size_class)
{
    return (size_t)(order->shares[size_class] * (double)order->expected_bytes);
}

size_t least_ordinary_gain(const struct evacuation_order *order)
{
    return max_size(order->expected_bytes / LEAST_SHARE, CHUNK);
}

static size_t least_gain_if_shared(const struct evacuation_order *order)
{
    return order->shared_bytes / LEAST_SHARE_OF_SHARED;
}

/* Takes the emptiest spans until their class has nothing stranded. */
static struct rule rule_for_stranded(const struct evacuation_order *order, size_t most_steps,
                                     size_t table_room)
{
    struct rule rule = {.frontier = SIZE_MAX};
    size_t stranded[SIZE_CLASSES];
    size_t gains[SIZE_CLASSES] = {0};
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        stranded[i] = excess(sum_below(census.gain[i], STEPS), expected_in_class(order, i));
    for (size_t step = 0; step < most_steps; step++) {
        for (size_t i = 0; i < SIZE_CLASSES; i++) {
            if (rule.steps[i] == step && gains[i] + census.gain[i][step] / 2 <= stranded[i] &&
                census.tables[i][step] <= table_room) {
                table_room -= census.tables[i][step];
                gains[i] += census.gain[i][step];
                rule.steps[i]++;
            }
        }
    }
    return rule;
}

/* A flip sends every reference through the slow path once, so it must add a fair share to the room.
 * The tables stay until the next major cycle, and may take a hundredth of the heap. */
static struct rule rule_for_sparse(const struct evacuation_order *order)
{
    struct rule rule = rule_for_stranded(order, SPARSE_STEPS, committed_bytes() / 100);
    if (gain_of(&rule) < max_size(least_ordinary_gain(order), least_gain_if_shared(order)))
        memset(rule.steps, 0, sizeof rule.steps);
    rule.takes_merged = gain_of(&rule) > 0;
    return rule;
}

static struct rule rule_for_shrinking(int steps, size_t least_gain)
{
    struct rule rule = {.takes_merged = true};
    memset(rule.steps, steps, sizeof rule.steps);
    if (gain_of(&rule) < least_gain)
        memset(rule.steps, 0, sizeof rule.steps);
    /* With no slack, the few spans that were allocated meanwhile would cause a flip each time. */
    rule.frontier = frontier_for(census.movable_bytes - gain_of(&rule) + least_gain);
    return rule;
}

static struct rule make_rule(const struct evacuation_order *order)
{
    if (order->compaction == COMPACT_NOTHING)
        return (struct rule){.frontier = SIZE_MAX};
    if (order->compaction == COMPACT_EVERYTHING)
        return (struct rule){.frontier = 0, .takes_merged = true};
    take_census(MAIN_ARENA);
    if (order->compaction == COMPACT_SPARSE)
        return rule_for_sparse(order);
    if (order->compaction == COMPACT_TO_SHRINK)
        return rule_for_shrinking(SPARSE_STEPS, max_size(max_size(used_bytes() / 50, CHUNK / 2),
                                                         least_gain_if_shared(order)));
    return rule_for_shrinking(STEPS - 1, 2 * BLOCK);
}

bool close_sparse_spans(enum arena arena, const struct evacuation_order *order,
                        struct closing closing)
{
    if (!span_next_in_arena(arena, NULL))
        return false;
    take_census(arena);
    struct rule rule = {0};
    uint8_t steps = closing.tries_hard ? SPARSE_STEPS : MERGING_STEPS;
    if (closing.only_stranded)
        rule = rule_for_stranded(order, steps, SIZE_MAX);
    else
        memset(rule.steps, steps, sizeof rule.steps);
    if (gain_of(&rule) < closing.least_gain)
        return false;
    for (struct span *span = NULL; (span = span_next_in_arena(arena, span));)
        span->is_merged |= is_candidate(span, space_in(arena)) && is_sparse(span, &rule);
    return true;
}

bool choose_spans(const struct evacuation_order *order)
{
    struct rule rule = make_rule(order);
    large_objects_choose(order);
    size_t bytes = 0;
    for (const struct span *span = NULL; (span = span_next_adopted(span));)
        bytes += is_chosen(span, &rule) ? forwarding_size(span) : 0;
    bool evacuates = bytes && forwarding_reserve(bytes);

    /* Filing comes first, since threads are short of spans until then. It lets go of a span. */
    for (struct span *span = NULL; (span = span_next_adopted(span));) {
        if (span->is_held && !span->is_merged && !(evacuates && is_chosen(span, &rule)))
            file_span(span, order->scarce);
    }
    for (struct span *span = NULL; evacuates && (span = span_next_adopted(span));) {
        if (is_chosen(span, &rule))
            forwarding_add(span);
    }
    return evacuates;
}
