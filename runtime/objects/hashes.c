#include "objects/hashes.h"

#include "os/wait.h"

PER_HEAP static size_t table_bytes;
static THREAD_LOCAL uint64_t counter;

static size_t share_of_table(const struct span *span)
{
    return round_up(span_bitmap_words(span) * 64 * sizeof(uint32_t), 4 * KIB);
}

static void note_hashes(struct span *span)
{
    if (span_has_hashes(span) || exchange(&span->has_hashes, true))
        return;
    fetch_add(&table_bytes, share_of_table(span));
    size_t last_block = span_block(span).index + span->geometry.blocks - 1;
    layout_use_table(heap.hashes, CHUNK / GRANULE * sizeof *heap.hashes,
                     last_block / BLOCKS_PER_CHUNK);
}

uint32_t hash_of(uintptr_t object)
{
    uint32_t hash = load_relaxed(hash_place(object));
    if (likely(hash))
        return hash;
    if (!counter)
        counter = (uint64_t)mix_bits(now_ns() ^ (uintptr_t)&counter) << 32;
    uint32_t fresh = (uint32_t)max_size(mix_bits(++counter), 1);
    note_hashes(span_of(object));
    return compare_and_swap(hash_place(object), &hash, fresh) ? fresh : hash;
}

void hash_copy(uintptr_t to, uintptr_t from)
{
    uint32_t hash = load_relaxed(hash_place(from));
    if (!hash)
        return;
    note_hashes(span_of(to));
    store_relaxed(hash_place(to), hash);
}

/* Reading first keeps untouched pages of the table uncommitted. */
void hash_clear(uintptr_t object)
{
    if (load_relaxed(hash_place(object)))
        store_relaxed(hash_place(object), 0);
}

void hashes_forget_span(struct span *span)
{
    if (!span_has_hashes(span))
        return;
    store_relaxed(&span->has_hashes, false);
    fetch_sub(&table_bytes, share_of_table(span));
}

size_t hash_table_bytes(void)
{
    return load_relaxed(&table_bytes);
}
