/* A span is a row of blocks cut into cells. One party at a time may change it:
 *
 *     free blocks -> owned by a thread -> retired -> held by the collector -> free blocks
 *                          ^                                |
 *                          +------------ listed <-----------+
 *
 * A cell is allocated if it has an old bit, lies below `fill`, or has a young bit. Those are
 * for spans whose free cells lie among young objects: see objects/nursery.h and sweep_retired. */
#ifndef KGC_OBJECTS_SPAN_H
#define KGC_OBJECTS_SPAN_H

#include "memory/bitmap.h"
#include "objects/size_class.h"
#include "os/atomic_stack.h"

/* Each block has room for one of these. A span uses that of its first block. */
struct span {
    uint32_t link;  /* for os/atomic_stack.h */
    bool is_tagged; /* for a headerless object that has the span to itself */
    struct geometry geometry;
    uintptr_t fill; /* the end of the latest run. 0 from adoption until the span is next owned. */
    union {
        size_t count; /* the element count of an object that has the span to itself */
        struct span *next_in_nursery;
    };
    uint32_t handed_out; /* bytes, since the span was last taken */
    uint16_t size_class;
    uint16_t old_cells;
    struct cell_traits traits;
    bool has_hashes;
    bool has_young_bits;
    /* Only the collector uses the rest. */
    bool is_held;
    bool is_merged;  /* held, and closed to allocation: see merging/pages.h */
    bool is_leaving; /* merged, and this cycle is to open it */
    bool is_unswept; /* its major white bits mark dead objects, which still have old bits */
    bool has_white_allocations; /* some of its major white bits were set after the marking began */
} OWN_CACHE_LINE;

_Static_assert(sizeof(struct span) == SPAN_RECORD, "memory/layout.h sizes the table of spans");

/* Makes a span of blocks that the caller has taken. */
struct span *span_create(uintptr_t start, const struct geometry *geometry, unsigned size_class,
                         struct cell_traits traits);
struct span *span_create_for_class(uintptr_t start, unsigned size_class);
/* Frees the blocks of a span that has no old bits. */
void span_destroy(struct span *span);
/* Flags its blocks as adopted. */
void span_set_flags(const struct span *span, bool has_young);
/* The adopted span after `span` in address order, or the first after NULL. */
struct span *span_next_adopted(const struct span *span);
struct span *span_adopted_from(struct block block);
struct span *span_next_in_arena(enum arena arena, const struct span *span);
/* Calls `visit` on every old object, dead ones that await their sweep too. For the collector's own
 * thread, while nothing is being evacuated. */
void visit_old_objects(void (*visit)(void *context, uintptr_t object), void *context);

/* The allocated object whose cell holds this address, or 0. The address may be anything. */
uintptr_t allocated_object_at(uintptr_t address);

ALWAYS_INLINE struct atomic_stack_array span_array(void)
{
    return (struct atomic_stack_array){heap.spans, sizeof(struct span)};
}

ALWAYS_INLINE struct block span_block(const struct span *span)
{
    return block_at((size_t)(span - heap.spans));
}

ALWAYS_INLINE size_t span_chunk(const struct span *span)
{
    return span_block(span).index / BLOCKS_PER_CHUNK;
}

ALWAYS_INLINE uintptr_t span_start(const struct span *span)
{
    return block_start(span_block(span));
}

/* For an address in a block that is not free. */
ALWAYS_INLINE struct span *span_of(uintptr_t address)
{
    size_t block = block_of(address).index;
    return &heap.spans[block + 1 - load_relaxed(&heap.block_ranks[block])];
}

/* Whether the last major cycle found it dead, and has had to leave it its old bit. */
ALWAYS_INLINE bool object_awaits_sweep(uintptr_t object)
{
    return span_of(object)->is_unswept && bitmap_test(heap.white[MAJOR], object);
}

/* The old bit comes last: adoption sets it, and then clears the other two. */
ALWAYS_INLINE bool cell_is_allocated(const struct span *span, uintptr_t object)
{
    return object < load_acquire(&span->fill) || bitmap_test(heap.young, object) ||
           bitmap_test(heap.old, object);
}

ALWAYS_INLINE bool is_young_and_stays(uintptr_t object)
{
    return !bitmap_test(heap.old, object) && span_of(object)->traits.space != MOVABLE;
}

ALWAYS_INLINE uintptr_t span_object(const struct span *span, size_t index)
{
    return span_start(span) + span->geometry.first + index * span->geometry.cell;
}

/* Where an object after the last one would start. */
ALWAYS_INLINE uintptr_t span_objects_end(const struct span *span)
{
    return span_object(span, span->geometry.cells);
}

/* The object of the cell that holds this address of the span, or 0 if it is in a margin. */
ALWAYS_INLINE uintptr_t span_object_at(const struct span *span, uintptr_t address)
{
    uintptr_t first_cell = span_start(span) + excess(span->geometry.first, HEADER);
    size_t index = geometry_cell_index(&span->geometry, address - first_cell);
    return address >= first_cell && index < span->geometry.cells ? span_object(span, index) : 0;
}

/* Whether an object starts at this offset in the heap, or would if its cell were in use. It reads
 * only tables that fit the cache, and knows only adopted spans of small objects that stay. */
ALWAYS_INLINE bool is_start_of_cell(const uint16_t *block_cuts, struct offset offset)
{
    size_t word = block_cuts[offset.bytes / BLOCK] * WORDS_PER_BLOCK +
                  offset.bytes % BLOCK / BYTES_PER_BITMAP_WORD;
    return offset.bytes % GRANULE == 0 && (object_bitmaps[word] & bitmap_bit(offset.bytes));
}

ALWAYS_INLINE uint64_t *span_words(uint64_t *bitmap, const struct span *span)
{
    return bitmap_word(bitmap, span_start(span));
}

/* How many words of a bitmap can hold bits of this span. */
ALWAYS_INLINE size_t span_bitmap_words(const struct span *span)
{
    const struct geometry *geometry = &span->geometry;
    return (geometry->first + (geometry->cells - 1) * geometry->cell) / BYTES_PER_BITMAP_WORD + 1;
}

/* The bits, in one word of a bitmap, of the span's objects that lie below `fill`. */
ALWAYS_INLINE uint64_t filled_objects(const struct span *span, size_t word, size_t fill_granule)
{
    if (span->size_class == NO_CLASS)
        return word + 1 == span_bitmap_words(span) ? bitmap_bit(span->geometry.first) : 0;
    return size_classes[span->size_class].objects[word] & low_bits(excess(fill_granule, word * 64));
}

ALWAYS_INLINE size_t span_old_bytes(const struct span *span)
{
    return span->old_cells * span->geometry.cell;
}

ALWAYS_INLINE size_t span_free_bytes(const struct span *span)
{
    return (size_t)(span->geometry.cells - span->old_cells) * span->geometry.cell;
}

#endif
