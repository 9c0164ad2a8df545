#include "merging/plan.h"

#include "memory/blocks.h"
#include "memory/chunks.h"
#include "merging/idle_blocks.h"
#include "merging/pages.h"
#include "objects/span_lists.h"

/* The side tables of a closed span stay, so spans may take only so many times their memory. */
enum { MOST_SPREAD = 16 };

static bool is_short_of_addresses(enum arena arena)
{
    return span_bytes_in(arena) >
           min_size(heap.arena_size / 8 * 5, MOST_SPREAD * max_size(used_bytes(), 2 * CHUNK));
}

static size_t room(void)
{
    return excess(usable_bytes(), used_bytes());
}

/* A program that outruns merging leaves no room by the time of the plan, but the cycle makes some.
 */
static size_t likely_gain(void)
{
    return usable_bytes() / 8;
}

static bool is_tight(void)
{
    return room() < usable_bytes() / 3;
}

/* Whether closed cells are worth the remapping that it takes to open them. In a full heap that
 * would take the memory that the waiting thread may need for another size. */
static bool needs_closed_cells(enum arena arena, const struct evacuation_order *order,
                               const struct merge_history *history)
{
    if (is_short_of_addresses(arena))
        return true;
    if (order->scarce)
        return room() < 2 * CHUNK;
    return order->compaction == COMPACT_SPARSE && (is_tight() || history->is_out_of_mappings);
}

/* The aliases of a span's targets have to go home too. */
static size_t bytes_of_aliases(const struct span *span)
{
    size_t aliases = 0;
    for (size_t i = 0; i < span_page_count(span); i++)
        aliases += page_state(span_first_page(span) + i)->aliases;
    return aliases * (span->geometry.blocks * BLOCK / span_page_count(span));
}

/* Picks spans for the classes that have fewer open cells than the program is about to fill. Those
 * with no targets come first, since all the memory that they take is of use to it. */
static bool choose_spans_to_open(enum arena arena, const struct evacuation_order *order,
                                 bool may_remap, size_t memory)
{
    size_t wanted[SIZE_CLASSES];
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        wanted[i] = expected_in_class(order, i);
    for (const struct span *span = NULL; (span = span_next_in_arena(arena, span));) {
        if (span->is_held && !span->is_merged && span->size_class != NO_CLASS)
            wanted[span->size_class] = excess(wanted[span->size_class], span_free_bytes(span));
    }
    bool has_chosen = false;
    for (int takes_targets = 0; takes_targets <= may_remap; takes_targets++) {
        for (struct span *span = NULL; memory && (span = next_merged_span(arena, span));) {
            if (!wanted[span->size_class] || !span->old_cells || span->is_leaving ||
                (!may_remap && span_shares_pages(span)) ||
                (!takes_targets && bytes_of_aliases(span)))
                continue;
            wanted[span->size_class] = excess(wanted[span->size_class], span_free_bytes(span));
            memory = excess(memory, span_freed_bytes(span) + bytes_of_aliases(span));
            span->is_leaving = has_chosen = true;
        }
    }
    return has_chosen;
}

static size_t least_gain(enum arena arena, const struct evacuation_order *order)
{
    if (order->compaction == COMPACT_SPARSE)
        return max_size(least_ordinary_gain(order),
                        arena == FIXED_ARENA && !is_tight() ? LEAST_UNASKED_GAIN : 0);
    return order->compaction == COMPACT_TO_SHRINK ? CHUNK / 2 : 1;
}

/* A cycle that is to give memory back keeps only whole chunks. */
static size_t least_row(enum arena arena, const struct evacuation_order *order)
{
    bool has_vacant_chunks = arena_committed_bytes(arena) + 3 * CHUNK < heap.arena_size;
    if (!has_vacant_chunks || order->compaction == COMPACT_NOTHING ||
        order->compaction == COMPACT_EVERYTHING)
        return 1;
    if (order->compaction != COMPACT_SPARSE && !is_short_of_addresses(arena))
        return BLOCKS_PER_CHUNK;
    return is_tight() || order->scarce ? MAX_CLASS_BLOCKS / 2 : 1;
}

static size_t expected_in_arena(enum arena arena, const struct evacuation_order *order)
{
    size_t bytes = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        if ((size_classes[i].traits.space == FIXED) == (arena == FIXED_ARENA))
            bytes += expected_in_class(order, i);
    }
    return bytes;
}

static size_t wanted_spare(enum arena arena, const struct evacuation_order *order)
{
    if (order->compaction == COMPACT_EVERYTHING || is_short_of_addresses(arena))
        return SIZE_MAX;
    return expected_in_arena(arena, order);
}

/* The most blocks in a span that the program is expected to need. */
static size_t longest_expected_span(const struct evacuation_order *order)
{
    size_t blocks = 1;
    double share = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        share += order->shares[i];
        if (order->shares[i] > 0)
            blocks = max_size(blocks, size_classes[i].geometry.blocks);
    }
    /* The rest has spans to itself. */
    return share > 0.99 ? blocks : SIZE_MAX;
}

/* Short rows of empty spans would otherwise pile up, while new chunks took the arena's last
 * addresses. */
static void plan_to_use_short_rows(enum arena arena, const struct evacuation_order *order,
                                   struct merge_plan *plan)
{
    size_t row = longest_expected_span(order);
    if (order->compaction != COMPACT_SPARSE || !is_short_of_addresses(arena) ||
        row >= plan->least_row)
        return;
    plan->least_row = row;
    plan->refills = true;
    /* The spans that open for their cells need the rest. */
    plan->wanted_spare = min_size(plan->kept_spare, max_size(likely_gain() / 2, CHUNK));
}

/* Returns the bytes that are still alive. */
static size_t note_deaths(enum arena arena, struct merge_history *history)
{
    size_t live = 0;
    for (const struct span *span = NULL; (span = next_merged_span(arena, span));)
        live += span_old_bytes(span);
    history->died_since_freeing += excess(history->live, live);
    history->died_since_repacking += excess(history->live, live);
    return live;
}

/* What the program is expected to allocate follows from its past, even if it has stopped since.
 * Spans that opened for it would then only be merged again. */
static bool has_stopped_allocating(const struct merge_history *history)
{
    return allocated_bytes() - history->allocated < BLOCK;
}

/* Finding dead pages reads every cell's bit, and repacking remaps, so both wait for enough deaths.
 */
static void plan_for_merged_spans(enum arena arena, const struct evacuation_order *order,
                                  struct merge_history *history, struct merge_plan *plan)
{
    size_t live = note_deaths(arena, history);
    bool is_ordinary = order->compaction == COMPACT_SPARSE;
    plan->frees = history->died_since_freeing > (is_ordinary ? live / 16 : 0);
    if (order->compaction == COMPACT_EVERYTHING) {
        for (struct span *span = NULL; (span = next_merged_span(arena, span));)
            span->is_leaving = plan->leaves = true;
    } else if (order->compaction != COMPACT_NOTHING) {
        bool needs_cells = needs_closed_cells(arena, order, history);
        bool may_open = is_ordinary ? !has_stopped_allocating(history) : needs_cells;
        /* What is left for new spans takes new addresses. */
        size_t memory = is_ordinary && is_short_of_addresses(arena)
                            ? max_size(room() / 8 * 7, likely_gain())
                            : room() / 2;
        plan->leaves = may_open &&
                       choose_spans_to_open(arena, order, needs_cells, max_size(memory, CHUNK / 4));
        plan->repacks =
            order->scarce || history->died_since_repacking > live / (plan->tries_hard ? 32 : 4);
        plan->merges = history->is_unfinished;
    }
}

/* With less room than two chunks, no new chunk could take the place of short rows. */
bool plan_opens_empty_span(const struct merge_plan *plan, const struct span *span)
{
    enum arena arena = arena_of_chunk(span_chunk(span));
    bool is_wanted = spare_bytes(arena) < plan->wanted_spare;
    return room() < 2 * CHUNK ||
           !is_in_short_row(span, is_wanted ? plan->least_row : BLOCKS_PER_CHUNK);
}

struct merge_plan plan_merging(enum arena arena, const struct evacuation_order *order,
                               bool may_close, struct merge_history *history)
{
    struct merge_plan plan = {.scarce = order->scarce, .tries_hard = is_tight()};
    if (history->has_spans)
        plan_for_merged_spans(arena, order, history, &plan);
    history->allocated = allocated_bytes();
    plan.wanted_spare = wanted_spare(arena, order);
    plan.kept_spare = expected_in_arena(arena, order);
    plan.least_row = least_row(arena, order);
    plan_to_use_short_rows(arena, order, &plan);
    /* Under stress, cycles take turns to merge everything and to undo that. */
    bool undoes = order->compaction == COMPACT_EVERYTHING && plan.leaves;
    if (may_close && order->compaction != COMPACT_NOTHING && !undoes) {
        bool only_stranded = order->compaction == COMPACT_SPARSE || is_short_of_addresses(arena);
        plan.merges |= close_sparse_spans(
            arena, order,
            (struct closing){only_stranded, plan.tries_hard, least_gain(arena, order)});
    }
    /* Aliases that have to leave their targets look for others. */
    plan.merges |= !undoes && (plan.repacks || plan.leaves);
    plan.frees |= plan.merges || plan.leaves;
    return plan;
}
