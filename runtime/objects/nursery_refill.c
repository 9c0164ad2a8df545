/* Finding a nursery's free cells, and zeroing them for the inline paths. They go into one word of
 * bits, whose cost for each cell does not rise as the span fills. Bumping through a run is quicker,
 * unless the processor cannot predict which of the two comes next. So a nursery has runs only while
 * nearly all its free cells lie in long rows. */
#include "objects/nursery.h"

#include <string.h>

/* What is zeroed should still be in the first-level cache when it is used. */
#define LONGEST_RUN (8 * KIB)
#define MOST_SCATTERED (2 * KIB)

struct search {
    const struct span *span;
    const uint64_t *objects;
    const uint64_t *private_bits;
    uint64_t *young;
    size_t word;
    size_t end;
};

ALWAYS_INLINE uint64_t free_in(const struct search *search, size_t word)
{
    return search->objects[word] & search->private_bits[word] & ~search->young[word];
}

/* Of a word that has one. An object starts at its granule, or eight bytes into it. */
ALWAYS_INLINE uintptr_t first_object_in(const struct search *search)
{
    size_t offset =
        search->word * BYTES_PER_BITMAP_WORD + lowest_bit(search->objects[search->word]) * GRANULE;
    return span_object_at(search->span, span_start(search->span) + offset);
}

/* The bits of `bits` that `mask` selects, moved together at the low end. */
ALWAYS_INLINE uint64_t extract_bits(uint64_t bits, uint64_t mask)
{
    uint64_t extracted = 0;
#ifdef __x86_64__
    if (likely(__builtin_cpu_supports("bmi2"))) {
        __asm__("pext %2, %1, %0" : "=r"(extracted) : "r"(bits), "r"(mask));
        return extracted;
    }
#endif
    for (bits &= mask; bits; bits &= bits - 1)
        extracted |= UINT64_C(1) << count_bits(mask & ((bits & -bits) - 1));
    return extracted;
}

/* With two stores of a constant `half`, which overlap. */
ALWAYS_INLINE void zero_cells_by(uintptr_t first, uint64_t bits, size_t cell, size_t half)
{
    for (; bits; bits &= bits - 1) {
        char *start = (char *)(first - HEADER + lowest_bit(bits) * cell);
        if (half) {
            memset(start, 0, half);
            memset(start + cell - half, 0, half);
        } else {
            memset(start, 0, cell);
        }
    }
}

ALWAYS_INLINE void zero_cells(uintptr_t first, uint64_t bits, size_t cell)
{
    if (!(bits & (bits + 1)) && cell * count_bits(bits) > 256)
        memset((void *)(first - HEADER), 0, cell * count_bits(bits));
    else if (cell <= 32)
        zero_cells_by(first, bits, cell, 16);
    else if (cell <= 64)
        zero_cells_by(first, bits, cell, 32);
    else if (cell <= 128)
        zero_cells_by(first, bits, cell, 64);
    else
        zero_cells_by(first, bits, cell, 0);
}

/* Both return the bytes that they hand out. */
ALWAYS_INLINE size_t take_scattered(struct search *search, struct kgc_cells_ *cells)
{
    size_t cell = search->span->geometry.cell;
    uintptr_t first = first_object_in(search);
    uint64_t bits = 0;
    for (size_t count = 0; search->word < search->end && count_bits(bits) * cell < MOST_SCATTERED;
         search->word++) {
        uint64_t objects = search->objects[search->word];
        uint64_t taken = free_in(search, search->word);
        if (count + count_bits(objects) > 64)
            break;
        store_relaxed(&search->young[search->word], search->young[search->word] | taken);
        bits |= extract_bits(taken, objects) << count % 64;
        count += count_bits(objects);
    }
    zero_cells(first, bits, cell);
    cells->first = first;
    store_relaxed(&cells->free, bits);
    return count_bits(bits) * cell;
}

ALWAYS_INLINE size_t take_run(struct search *search, struct nursery *nursery)
{
    unsigned size_class = search->span->size_class;
    uintptr_t first = first_object_in(search);
    size_t bytes = 0;
    for (; search->word < search->end && bytes < LONGEST_RUN &&
           free_in(search, search->word) == search->objects[search->word];
         search->word++) {
        store_relaxed(&search->young[search->word], search->objects[search->word]);
        bytes += count_bits(search->objects[search->word]) * search->span->geometry.cell;
    }
    memset((void *)(first - HEADER), 0, bytes);
    store_relaxed(&nursery->run_ends[size_class], first + bytes);
    store_relaxed(&nursery->cursors[size_class].next, first);
    store_relaxed(&nursery->cursors[size_class].limit, first + bytes);
    return bytes;
}

/* Returns false if the class's current span has no more. */
FOR_EACH_CPU static bool refill_from_current(struct nursery *nursery, unsigned size_class)
{
    struct nursery_class *class = &nursery->classes[size_class];
    const struct span *span = class->current;
    struct search search = {span,
                            size_classes[size_class].objects,
                            span_words(heap.private_bits, span),
                            span_words(heap.young, span),
                            class->word,
                            span_bitmap_words(span)};
    while (search.word < search.end && !free_in(&search, search.word))
        search.word++;
    class->word = search.word;
    if (search.word == search.end)
        return false;
    bool is_small = size_class < KGC_SMALL_CLASSES_;
    bool is_row = !is_small || free_in(&search, search.word) == search.objects[search.word];
    size_t bytes = nursery->has_runs && is_small && is_row
                       ? take_run(&search, nursery)
                       : take_scattered(&search, &nursery->cells[size_class]);
    nursery->handed_out_in_rows += is_row ? bytes : 0;
    store_relaxed(&nursery->handed_out, nursery->handed_out + bytes);
    class->word = search.word;
    return true;
}

bool nursery_refill(struct nursery *nursery, unsigned size_class)
{
    struct nursery_class *class = &nursery->classes[size_class];
    while (class->current && !refill_from_current(nursery, size_class)) {
        if (!class->current->next_in_nursery)
            return false;
        class->current = class->current->next_in_nursery;
        class->word = 0;
    }
    return class->current;
}
