/* Identity hashes. They are random, and lie in a side table that is zero for an object with none.
 * Only a thread that holds an object gives it a hash, so that never races with moving it. */
#ifndef KGC_OBJECTS_HASHES_H
#define KGC_OBJECTS_HASHES_H

#include "objects/span.h"

/* Never 0. */
uint32_t hash_of(uintptr_t object);
/* Gives the cell at `to`, which the caller owns, the hash of the one at `from`. */
void hash_copy(uintptr_t to, uintptr_t from);
/* For a cell that is being freed. */
void hash_clear(uintptr_t object);
void hashes_forget_span(struct span *span);
/* A bound on the memory that the table takes for the spans in use. */
size_t hash_table_bytes(void);

ALWAYS_INLINE uint32_t *hash_place(uintptr_t object)
{
    return &heap.hashes[heap_offset(object).bytes / GRANULE];
}

ALWAYS_INLINE bool span_has_hashes(const struct span *span)
{
    return load_relaxed(&span->has_hashes);
}

ALWAYS_INLINE uint32_t mix_bits(uint64_t bits)
{
    bits = (bits ^ bits >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    return (uint32_t)((bits ^ bits >> 29) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

#endif
