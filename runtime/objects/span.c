#include "objects/span.h"

#include "memory/blocks.h"
#include "memory/chunks.h"
#include "objects/hashes.h"
#include "os/slices.h"

struct span *span_create(uintptr_t start, const struct geometry *geometry, unsigned size_class,
                         struct cell_traits traits)
{
    struct span *span = &heap.spans[block_of(start).index];
    span->geometry = *geometry;
    span->size_class = (uint16_t)size_class;
    span->traits = traits;
    span->old_cells = 0;
    span->handed_out = 0;
    for (uint32_t i = 0; i < geometry->blocks; i++)
        store_release(&heap.block_ranks[span_block(span).index + i], i + 1);
    return span;
}

struct span *span_create_for_class(uintptr_t start, unsigned size_class)
{
    const struct size_class *class = &size_classes[size_class];
    size_class_prepare(size_class);
    return span_create(start, &class->geometry, size_class, class->traits);
}

/* A minor cycle can adopt a span again while the major one has keys in it. */
static void fill_flags(const struct span *span, unsigned flags)
{
    uint8_t *first = &heap.block_flags[span_block(span).index];
    size_t cut =
        (flags & BLOCK_STAYS) && span->size_class != NO_CLASS
            ? (size_t)(size_classes[span->size_class].objects - object_bitmaps) / WORDS_PER_BLOCK
            : 0;
    for (size_t i = 0; i < span->geometry.blocks; i++) {
        store_relaxed(&first[i], (uint8_t)(flags | (first[i] & BLOCK_HAS_KEYS << MAJOR)));
        heap.block_cuts[span_block(span).index + i] = (uint16_t)(cut ? cut + i : 0);
    }
}

void span_set_flags(const struct span *span, bool has_young)
{
    fill_flags(span, BLOCK_ADOPTED | (has_young ? BLOCK_HAS_YOUNG : 0) |
                         (span->traits.is_leaf ? BLOCK_OF_LEAVES : 0) |
                         (span->traits.space != MOVABLE ? BLOCK_STAYS : 0) |
                         (geometry_header(&span->geometry) ? 0 : BLOCK_HEADERLESS));
}

void span_destroy(struct span *span)
{
    fill_flags(span, 0);
    hashes_forget_span(span);
    span->is_held = false;
    for (size_t i = 0; i < span->geometry.blocks; i++)
        store_relaxed(&heap.block_ranks[span_block(span).index + i], 0);
    blocks_give_back(span_start(span), span->geometry.blocks);
}

struct span *span_next_adopted(const struct span *span)
{
    return span_adopted_from(block_at(span ? span_block(span).index + span->geometry.blocks : 0));
}

struct span *span_adopted_from(struct block block)
{
    slice_tick();
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        block.index = max_size(block.index, arena_first_chunk(arena) * BLOCKS_PER_CHUNK);
        for (size_t end = chunks_end(arena) * BLOCKS_PER_CHUNK; block.index < end; block.index++) {
            if (block_has(block, BLOCK_ADOPTED))
                return &heap.spans[block.index];
        }
    }
    return NULL;
}

struct span *span_next_in_arena(enum arena arena, const struct span *span)
{
    struct span *next =
        span ? span_next_adopted(span)
             : span_adopted_from(block_at(arena_first_chunk(arena) * BLOCKS_PER_CHUNK));
    return next && arena_of_chunk(span_chunk(next)) == arena ? next : NULL;
}

void visit_old_objects(void (*visit)(void *context, uintptr_t object), void *context)
{
    for (const struct span *span = NULL; (span = span_next_adopted(span));) {
        for (size_t i = 0; i < span->geometry.cells; i++) {
            if (bitmap_test(heap.old, span_object(span, i)))
                visit(context, span_object(span, i));
        }
    }
}

uintptr_t allocated_object_at(uintptr_t address)
{
    if (!heap_contains(address) || !load_acquire(&heap.block_ranks[block_of(address).index]))
        return 0;
    const struct span *span = span_of(address);
    uintptr_t object = span_object_at(span, address);
    return object && cell_is_allocated(span, object) ? object : 0;
}
