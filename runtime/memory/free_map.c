#include "memory/free_map.h"

#include "memory/chunks.h"

/* For each length of row, a chunk below which there is probably none. */
PER_HEAP static size_t lowest_chunks[ARENAS][MAX_CLASS_BLOCKS + 1] OWN_CACHE_LINE;

void free_map_init(void)
{
    for (size_t count = 0; count <= MAX_CLASS_BLOCKS; count++)
        lowest_chunks[FIXED_ARENA][count] = arena_first_chunk(FIXED_ARENA);
}

void free_map_add(size_t chunk, uint64_t mask)
{
    fetch_or(&heap.free_blocks[chunk], mask);
    size_t *hints = lowest_chunks[arena_of_chunk(chunk)];
    for (size_t count = 1; count <= MAX_CLASS_BLOCKS; count++) {
        if (load_relaxed(&hints[count]) > chunk)
            store_relaxed(&hints[count], chunk);
    }
}

bool free_map_remove(size_t chunk, uint64_t mask)
{
    uint64_t seen = load_relaxed(&heap.free_blocks[chunk]);
    while ((seen & mask) == mask) {
        if (compare_and_swap(&heap.free_blocks[chunk], &seen, seen & ~mask))
            return true;
    }
    return false;
}

/* The bits at which `count` set bits in a row start. */
static uint64_t row_starts(uint64_t bits, size_t count)
{
    if (count > BLOCKS_PER_CHUNK)
        return 0;
    for (size_t length = 1; length < count;) {
        size_t step = min_size(length, count - length);
        bits &= bits >> step;
        length += step;
    }
    return bits;
}

enum kind_of_block { FREE = 1, IN_VACANT_CHUNK = 2 };

/* The first block of a row of blocks of these kinds. */
static size_t find_row(size_t chunk, size_t end, size_t count, unsigned kinds)
{
    size_t carried = 0;
    for (; chunk < end; chunk++) {
        uint64_t bits = kinds & FREE ? load_relaxed(&heap.free_blocks[chunk]) : 0;
        if ((kinds & IN_VACANT_CHUNK) && chunk_is_vacant(chunk))
            bits = ALL_BLOCKS;
        size_t leading = ~bits ? lowest_bit(~bits) : BLOCKS_PER_CHUNK;
        if (carried + leading >= count)
            return chunk * BLOCKS_PER_CHUNK - carried;
        uint64_t starts = bits ? row_starts(bits, count) : 0;
        if (starts)
            return chunk * BLOCKS_PER_CHUNK + lowest_bit(starts);
        carried = ~bits ? (size_t)__builtin_clzl(~bits) : carried + BLOCKS_PER_CHUNK;
    }
    return NO_BLOCK;
}

struct block free_map_find(enum arena arena, size_t count)
{
    size_t first = arena_first_chunk(arena);
    if (count > MAX_CLASS_BLOCKS)
        return block_at(find_row(first, chunks_end(arena), count, FREE));
    size_t *hint = &lowest_chunks[arena][count];
    size_t from = load_relaxed(hint);
    size_t block = find_row(from, chunks_end(arena), count, FREE);
    if (block == NO_BLOCK)
        block = find_row(first, chunks_end(arena), count, FREE);
    /* Not a store, which could undo free_map_add's. */
    if (block != NO_BLOCK && block / BLOCKS_PER_CHUNK != from)
        compare_and_swap(hint, &from, block / BLOCKS_PER_CHUNK);
    return block_at(block);
}

struct block free_map_find_with_vacant(enum arena arena, size_t count)
{
    return block_at(
        find_row(arena_first_chunk(arena), arena_end_chunk(arena), count, FREE | IN_VACANT_CHUNK));
}

struct block free_map_find_vacant(enum arena arena, size_t count)
{
    return block_at(
        find_row(arena_first_chunk(arena), arena_end_chunk(arena), count, IN_VACANT_CHUNK));
}
