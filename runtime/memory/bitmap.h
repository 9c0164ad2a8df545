/* The side bitmaps. An object's bit is that of the granule in which it starts. No word of a
 * bitmap is shared between spans. */
#ifndef KGC_MEMORY_BITMAP_H
#define KGC_MEMORY_BITMAP_H

#include "memory/layout.h"

ALWAYS_INLINE uint64_t *bitmap_word(uint64_t *bitmap, uintptr_t address)
{
    return &bitmap[heap_offset(address).bytes / BYTES_PER_BITMAP_WORD];
}

ALWAYS_INLINE size_t bitmap_shift(uintptr_t address)
{
    return address / GRANULE % 64;
}

ALWAYS_INLINE uint64_t bitmap_bit(uintptr_t address)
{
    return UINT64_C(1) << bitmap_shift(address);
}

/* Acquire: pairs with bitmap_set, so that whoever sees a copy's old bit sees the copy. */
ALWAYS_INLINE bool bitmap_test(uint64_t *bitmap, uintptr_t address)
{
    return load_acquire(bitmap_word(bitmap, address)) & bitmap_bit(address);
}

/* Only for the one thread that may write this word. */
ALWAYS_INLINE void bitmap_set(uint64_t *bitmap, uintptr_t address)
{
    uint64_t *word = bitmap_word(bitmap, address);
    store_release(word, load_relaxed(word) | bitmap_bit(address));
}

/* The first granule with a set bit from that of `from` on, or anything from `to` on if none. */
ALWAYS_INLINE uintptr_t bitmap_next(uint64_t *bitmap, uintptr_t from, uintptr_t to)
{
    const uint64_t *word = bitmap_word(bitmap, from);
    uintptr_t start = from - from % BYTES_PER_BITMAP_WORD;
    uint64_t bits = load_relaxed(word) & -bitmap_bit(from);
    while (!bits) {
        start += BYTES_PER_BITMAP_WORD;
        if (start >= to)
            return to;
        bits = load_relaxed(++word);
    }
    return start + lowest_bit(bits) * GRANULE;
}

#endif
