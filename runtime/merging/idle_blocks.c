#include "merging/idle_blocks.h"

#include "memory/blocks.h"
#include "memory/chunks.h"
#include "merging/pages.h"

static bool is_idle(struct block block)
{
    if (!block_has(block, BLOCK_ADOPTED))
        return load_relaxed(&heap.free_blocks[block.index / BLOCKS_PER_CHUNK]) >>
                   block.index % BLOCKS_PER_CHUNK &
               1;
    const struct span *span = span_of(block_start(block));
    return span->is_merged && !span->old_cells;
}

/* Within the block's chunk. */
static size_t row_around(struct block block)
{
    size_t first = block.index;
    size_t end = block.index + 1;
    while (first % BLOCKS_PER_CHUNK && is_idle(block_at(first - 1)))
        first--;
    while (end % BLOCKS_PER_CHUNK && is_idle(block_at(end)))
        end++;
    return end - first;
}

bool is_in_short_row(const struct span *span, size_t least_row)
{
    return least_row > 1 && row_around(span_block(span)) < least_row;
}

struct span *open_empty_spans(enum arena arena, struct span *span, const struct span *spared,
                              size_t least_row, size_t spare)
{
    while (span && spare_bytes(arena) < spare) {
        size_t size = span->geometry.blocks * BLOCK;
        if (committed_bytes() + size > usable_bytes())
            break;
        struct span *next = next_merged_span(arena, span);
        if (span != spared && !span->old_cells && !span->is_leaving &&
            span_freed_bytes(span) == size && !span_shares_pages(span) &&
            !is_in_short_row(span, least_row))
            span_reopen(span, false);
        span = next;
    }
    return span;
}

static unsigned class_of_one_block(enum arena arena)
{
    unsigned class = 0;
    while (size_classes[class].geometry.blocks != 1 ||
           size_classes[class].traits.space != (arena == FIXED_ARENA ? FIXED : MOVABLE))
        class ++;
    return class;
}

static void close_in_chunk(size_t chunk, unsigned class, size_t least_row)
{
    for (uint64_t free = load_relaxed(&heap.free_blocks[chunk]); free; free &= free - 1) {
        struct block block = block_at(chunk * BLOCKS_PER_CHUNK + lowest_bit(free));
        if (row_around(block) >= least_row || !blocks_take_at(block))
            continue;
        struct span *span = span_create_for_class(block_start(block), class);
        store_relaxed(&span->fill, 0);
        span->is_held = span->is_merged = true;
        span_set_flags(span, false);
    }
}

void close_short_rows(enum arena arena, size_t least_row, bool everywhere)
{
    unsigned class = class_of_one_block(arena);
    size_t last = SIZE_MAX;
    for (const struct span *span = NULL; (span = span_next_in_arena(arena, span));) {
        if ((everywhere || span->is_merged) && span->old_cells && span_chunk(span) != last) {
            last = span_chunk(span);
            close_in_chunk(last, class, least_row);
        }
    }
}
