#include "heap/blocks.h"

#include "heap/chunks.h"
#include "heap/size_class.h"
#include "os/memory.h"
#include "os/wait.h"

#include <string.h>

#define ALL_BLOCKS (~UINT64_C(0))
#define NO_BLOCK SIZE_MAX
enum { TRIES_AT_MAX_HEAP = 2 };

static struct {
    size_t most;
    size_t most_outside_reserve;
    size_t used;
    size_t used_in_fixed_arena;
    /* For each length of row, a chunk below which there is probably none. */
    size_t hints[ARENAS][MAX_CLASS_BLOCKS + 1];
} blocks OWN_CACHE_LINE;

void blocks_init(size_t max_heap)
{
    blocks.most = max_heap / BLOCK;
    blocks.most_outside_reserve = blocks.most - min_size(blocks.most / 40, 64 * MIB / BLOCK);
    for (size_t count = 0; count <= MAX_CLASS_BLOCKS; count++)
        blocks.hints[FIXED_ARENA][count] = arena_first_chunk(FIXED_ARENA);
}

static void add_free(size_t chunk, uint64_t mask)
{
    fetch_or(&heap.free_blocks[chunk], mask);
    size_t *hints = blocks.hints[arena_of_chunk(chunk)];
    for (size_t count = 1; count <= MAX_CLASS_BLOCKS; count++) {
        if (load_relaxed(&hints[count]) > chunk)
            store_relaxed(&hints[count], chunk);
    }
}

static bool remove_free(size_t chunk, uint64_t mask)
{
    uint64_t seen = load_relaxed(&heap.free_blocks[chunk]);
    while ((seen & mask) == mask) {
        if (compare_and_swap(&heap.free_blocks[chunk], &seen, seen & ~mask))
            return true;
    }
    return false;
}

/* The bits, in the chunk of block `from`, of the blocks from there up to `to`. */
static uint64_t piece_mask(size_t from, size_t to)
{
    return low_bits(to - from) << from % BLOCKS_PER_CHUNK;
}

static size_t next_piece(size_t block)
{
    return round_up(block + 1, BLOCKS_PER_CHUNK);
}

static void free_row(size_t from, size_t to)
{
    for (; from < to; from = next_piece(from)) {
        size_t chunk = from / BLOCKS_PER_CHUNK;
        if (chunk_is_committed(chunk))
            add_free(chunk, piece_mask(from, to));
        else
            chunk_abandon(chunk);
    }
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

/* The first block of a row that is free, or vacant if that counts. */
static size_t find_row(size_t chunk, size_t end, size_t count, bool counts_vacant)
{
    size_t carried = 0;
    for (; chunk < end; chunk++) {
        uint64_t bits = load_relaxed(&heap.free_blocks[chunk]);
        if (counts_vacant && chunk_is_vacant(chunk))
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

static size_t find_committed_row(enum arena arena, size_t count)
{
    size_t first = arena_first_chunk(arena);
    if (count > MAX_CLASS_BLOCKS)
        return find_row(first, chunks_end(arena), count, false);
    size_t *hint = &blocks.hints[arena][count];
    size_t from = load_relaxed(hint);
    size_t block = find_row(from, chunks_end(arena), count, false);
    if (block == NO_BLOCK)
        block = find_row(first, chunks_end(arena), count, false);
    /* Not a store, which could undo add_free's. */
    if (block != NO_BLOCK && block / BLOCKS_PER_CHUNK != from)
        compare_and_swap(hint, &from, block / BLOCKS_PER_CHUNK);
    return block;
}

static size_t find_any_row(enum arena arena, size_t count)
{
    size_t first = arena_first_chunk(arena);
    return find_row(first, first + heap.arena_size / CHUNK, count, true);
}

/* At max_heap, a free chunk in the wrong place is exchanged for this one. */
static bool commit_claimed_chunk(size_t chunk)
{
    enum commit_result result = OVER_MAX_HEAP;
    do {
        result = chunk_commit(chunk);
    } while (result == OVER_MAX_HEAP && blocks_release_spare_chunk());
    return result == COMMITTED;
}

/* Takes each piece's free blocks, or its whole vacant chunk. Returns the block that it got to. */
static size_t claim_row(size_t from, size_t to, unsigned flags)
{
    for (; from < to; from = next_piece(from)) {
        size_t chunk = from / BLOCKS_PER_CHUNK;
        if (!remove_free(chunk, piece_mask(from, to)) &&
            !((flags & MAY_COMMIT) && chunk_claim(chunk)))
            return from;
    }
    return to;
}

static bool prepare_row(size_t from, size_t to, unsigned flags)
{
    for (; from < to; from = next_piece(from)) {
        size_t chunk = from / BLOCKS_PER_CHUNK;
        uint64_t mask = piece_mask(from, to);
        if (!chunk_is_committed(chunk)) {
            if (!commit_claimed_chunk(chunk))
                return false;
            add_free(chunk, ~mask);
        } else if (flags & ZEROED) {
            memset((void *)block_start(from), 0, count_bits(mask) * BLOCK);
        }
    }
    return true;
}

/* It claims the whole row before the slow work, so that two threads do not trip each other up. */
static size_t take_row(enum arena arena, size_t count, unsigned flags)
{
    for (;;) {
        size_t first = find_committed_row(arena, count);
        if (first == NO_BLOCK && (flags & MAY_COMMIT))
            first = find_any_row(arena, count);
        if (first == NO_BLOCK)
            return NO_BLOCK;
        size_t end = claim_row(first, first + count, flags);
        if (end == first + count && prepare_row(first, end, flags))
            return first;
        free_row(first, end);
        if (end == first + count)
            return NO_BLOCK;
    }
}

static bool count_as_used(size_t count, unsigned flags)
{
    size_t most = flags & MAY_USE_RESERVE ? blocks.most : blocks.most_outside_reserve;
    size_t used = load_relaxed(&blocks.used);
    do {
        if (used + count > most)
            return false;
    } while (!compare_and_swap(&blocks.used, &used, used + count));
    return true;
}

uintptr_t blocks_take(enum arena arena, size_t count, unsigned flags)
{
    if (!count_as_used(count, flags))
        return 0;
    size_t first = take_row(arena, count, flags);
    /* What is missing may be a chunk that another thread is committing or releasing. */
    for (int i = 0; first == NO_BLOCK && (flags & MAY_COMMIT) && i < TRIES_AT_MAX_HEAP; i++) {
        for (uint64_t since = now_ns(); chunks_are_in_transit() && now_ns() - since < SECOND;)
            back_off(since);
        first = take_row(arena, count, flags);
    }
    if (first == NO_BLOCK) {
        fetch_sub(&blocks.used, count);
        return 0;
    }
    if (arena == FIXED_ARENA)
        fetch_add(&blocks.used_in_fixed_arena, count);
    return block_start(first);
}

void blocks_give_back(uintptr_t start, size_t count)
{
    size_t first = block_of(start);
    free_row(first, first + count);
    fetch_sub(&blocks.used, count);
    if (arena_of_chunk(first / BLOCKS_PER_CHUNK) == FIXED_ARENA)
        fetch_sub(&blocks.used_in_fixed_arena, count);
}

bool blocks_commit_spare_chunk(void)
{
    size_t chunk = 0;
    while (!chunk_is_vacant(chunk) || !chunk_claim(chunk)) {
        if (++chunk == arena_first_chunk(FIXED_ARENA))
            return false;
    }
    if (chunk_commit(chunk) != COMMITTED) {
        chunk_abandon(chunk);
        return false;
    }
    os_touch((void *)block_start(chunk * BLOCKS_PER_CHUNK), CHUNK);
    add_free(chunk, ALL_BLOCKS);
    return true;
}

static bool release_if_free(size_t chunk)
{
    if (load_relaxed(&heap.free_blocks[chunk]) != ALL_BLOCKS)
        return false;
    bool is_ours = remove_free(chunk, ALL_BLOCKS);
    bool is_released = is_ours && chunk_release(chunk);
    if (is_ours && !is_released)
        add_free(chunk, ALL_BLOCKS);
    return is_released;
}

bool blocks_release_spare_chunk(void)
{
    for (enum arena arena = ARENAS; arena-- > MAIN_ARENA;) {
        for (size_t chunk = chunks_end(arena); chunk-- > arena_first_chunk(arena);) {
            if (release_if_free(chunk))
                return true;
        }
    }
    return false;
}

size_t usable_bytes(void)
{
    return blocks.most_outside_reserve * BLOCK;
}

size_t used_bytes(void)
{
    return load_relaxed(&blocks.used) * BLOCK;
}

size_t spare_bytes(void)
{
    size_t used = excess(used_bytes(), load_relaxed(&blocks.used_in_fixed_arena) * BLOCK);
    return excess(arena_committed_bytes(MAIN_ARENA), used);
}
