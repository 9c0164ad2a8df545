#include "plain/uncollectable.h"

#include "memory/chunks.h"
#include "objects/size_class.h"

void uncollectable_add(uintptr_t object)
{
    if (!(load_relaxed(uncollectable_mask(object)) & bit_of_block(object)))
        fetch_or(uncollectable_mask(object), bit_of_block(object));
    fetch_or(bitmap_word(heap.uncollectable, object), bitmap_bit(object));
}

void uncollectable_remove(uintptr_t object)
{
    fetch_and(bitmap_word(heap.uncollectable, object), ~bitmap_bit(object));
}

static void visit_blocks(void (*visit)(void *context, uintptr_t start), void *context)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        for (size_t chunk = arena_first_chunk(arena), end = chunks_end(arena); chunk < end;
             chunk++) {
            for (uint64_t mask = load_relaxed(&heap.uncollectable_blocks[chunk]); mask;
                 mask &= mask - 1)
                visit(context, block_start(block_at(chunk * BLOCKS_PER_CHUNK + lowest_bit(mask))));
        }
    }
}

struct visitor {
    uint64_t *among;
    void (*visit)(void *context, uintptr_t object);
    void *context;
};

static void visit_objects(void *argument, uintptr_t start)
{
    const struct visitor *visitor = argument;
    for (uintptr_t at = start; at < start + BLOCK; at += BYTES_PER_BITMAP_WORD) {
        uint64_t bits = load_relaxed(bitmap_word(heap.uncollectable, at));
        if (visitor->among)
            bits &= load_relaxed(bitmap_word(visitor->among, at));
        for (; bits; bits &= bits - 1)
            visitor->visit(visitor->context, at + lowest_bit(bits) * GRANULE);
    }
}

void uncollectable_visit(uint64_t *among, void (*visit)(void *context, uintptr_t object),
                         void *context)
{
    visit_blocks(visit_objects, &(struct visitor){among, visit, context});
}

static void trim_block(void *unused, uintptr_t start)
{
    (void)unused;
    if (bitmap_next(heap.uncollectable, start, start + BLOCK) >= start + BLOCK)
        fetch_and(uncollectable_mask(start), ~bit_of_block(start));
}

void uncollectable_trim(void)
{
    visit_blocks(trim_block, NULL);
}
