#include "memory/blocks.h"

#include "memory/chunks.h"
#include "memory/free_map.h"
#include "memory/spare.h"
#include "os/wait.h"

#include <string.h>

enum { TRIES_AT_MAX_HEAP = 2 };

void blocks_init(size_t max_heap)
{
    usage_init(max_heap);
    free_map_init();
}

/* How many chunks in a row have no memory, from that of block `from` up to block `to`. */
static size_t uncommitted_chunks(size_t from, size_t to)
{
    size_t count = 0;
    for (; from < to && !chunk_is_committed(from / BLOCKS_PER_CHUNK); from = next_piece(from))
        count++;
    return count;
}

/* Returns how many of the blocks had memory. */
static size_t free_row(size_t from, size_t to, bool was_in_use)
{
    size_t count = 0;
    while (from < to) {
        size_t chunk = from / BLOCKS_PER_CHUNK;
        size_t uncommitted = uncommitted_chunks(from, to);
        if (!uncommitted) {
            count += count_bits(piece_mask(from, to));
            free_map_add(chunk, piece_mask(from, to));
        } else if (was_in_use) {
            chunks_vacate(chunk, uncommitted);
        }
        for (size_t i = 0; i < uncommitted && !was_in_use; i++)
            chunk_abandon(chunk + i);
        from = (chunk + max_size(uncommitted, 1)) * BLOCKS_PER_CHUNK;
    }
    return count;
}

/* At max_heap, a spare chunk in the wrong place is released to make way for this one. */
static bool commit_claimed_chunk(size_t chunk, bool is_for_span)
{
    enum commit_result result = OVER_MAX_HEAP;
    do {
        result = chunk_commit(chunk, is_for_span);
    } while (result == OVER_MAX_HEAP && spare_release(1));
    return result == COMMITTED;
}

/* Takes each piece's free blocks, or its whole vacant chunk. Returns the block that it got to. */
static size_t claim_row(size_t from, size_t to, unsigned flags)
{
    for (; from < to; from = next_piece(from)) {
        size_t chunk = from / BLOCKS_PER_CHUNK;
        if (!free_map_remove(chunk, piece_mask(from, to)) &&
            !((flags & MAY_COMMIT) && chunk_claim(chunk)))
            return from;
    }
    return to;
}

/* A large object takes the memory of spare chunks, wherever they are, before it asks for more. */
static bool prepare_row(size_t from, size_t to, unsigned flags)
{
    bool is_one_piece = next_piece(from) >= to;
    bool may_remap =
        to - from > BLOCKS_PER_CHUNK && arena_of_chunk(from / BLOCKS_PER_CHUNK) == MAIN_ARENA;
    for (size_t given = 0; from < to; from = next_piece(from)) {
        size_t chunk = from / BLOCKS_PER_CHUNK;
        uint64_t mask = piece_mask(from, to);
        bool was_vacant = given || !chunk_is_committed(chunk);
        if (may_remap && was_vacant && !given)
            may_remap = (given = spare_give_memory_to(chunk, uncommitted_chunks(from, to))) > 0;
        bool is_used_memory = !was_vacant || given;
        given = excess(given, 1);
        if (!is_used_memory && !commit_claimed_chunk(chunk, is_one_piece && (flags & MAY_COMMIT)))
            return false;
        if (was_vacant)
            free_map_add(chunk, ~mask);
        if (is_used_memory && (flags & ZEROED))
            memset((void *)block_start(block_at(from)), 0, count_bits(mask) * BLOCK);
    }
    return true;
}

/* It claims the whole row before the slow work, so that two threads do not trip each other up. */
static size_t take_row(enum arena arena, size_t count, unsigned flags)
{
    for (;;) {
        size_t first = free_map_find(arena, count).index;
        if (first == NO_BLOCK && (flags & MAY_COMMIT))
            first = free_map_find_with_vacant(arena, count).index;
        if (first == NO_BLOCK)
            return NO_BLOCK;
        size_t end = claim_row(first, first + count, flags);
        if (end == first + count && prepare_row(first, end, flags))
            return first;
        free_row(first, end, false);
        if (end == first + count)
            return NO_BLOCK;
    }
}

/* What is missing may be a chunk that another thread is committing or releasing. This waits. */
static bool is_worth_another_try(int *tries)
{
    if ((*tries)++ == TRIES_AT_MAX_HEAP)
        return false;
    for (uint64_t since = now_ns();
         (chunks_are_in_transit() || spare_is_coming()) && now_ns() - since < SECOND;)
        back_off(since);
    return true;
}

uintptr_t blocks_take(enum arena arena, size_t count, unsigned flags)
{
    if (!usage_try_to_add(count, flags & MAY_USE_RESERVE))
        return 0;
    size_t first = take_row(arena, count, flags);
    for (int tries = 0; first == NO_BLOCK && (flags & MAY_COMMIT) && is_worth_another_try(&tries);)
        first = take_row(arena, count, flags);
    if (first == NO_BLOCK) {
        usage_remove(count);
        return 0;
    }
    if (arena == FIXED_ARENA)
        usage_add_fixed(count);
    return block_start(block_at(first));
}

uintptr_t blocks_take_chunk(struct block ceiling)
{
    if (!usage_try_to_add(BLOCKS_PER_CHUNK, false))
        return 0;
    size_t end = min_size(ceiling.index, arena_end_chunk(MAIN_ARENA) * BLOCKS_PER_CHUNK);
    for (size_t first = 0; first < end; first += BLOCKS_PER_CHUNK) {
        if (claim_row(first, next_piece(first), MAY_COMMIT) == first)
            continue;
        if (prepare_row(first, next_piece(first), 0))
            return block_start(block_at(first));
        free_row(first, next_piece(first), false);
        break;
    }
    usage_remove(BLOCKS_PER_CHUNK);
    return 0;
}

bool blocks_take_at(struct block block)
{
    size_t chunk = block.index / BLOCKS_PER_CHUNK;
    if (!free_map_remove(chunk, piece_mask(block.index, block.index + 1)))
        return false;
    usage_add(1);
    if (arena_of_chunk(chunk) == FIXED_ARENA)
        usage_add_fixed(1);
    return true;
}

void blocks_give_back(uintptr_t start, size_t count)
{
    size_t first = block_of(start).index;
    usage_remove(free_row(first, first + count, true));
    if (arena_of_chunk(first / BLOCKS_PER_CHUNK) == FIXED_ARENA)
        usage_remove_fixed(count);
}

/* The first of `count` vacant chunks in a row, which it has claimed, or NO_BLOCK. */
static size_t claim_vacant_chunks(size_t count)
{
    for (;;) {
        struct block row = free_map_find_vacant(MAIN_ARENA, count * BLOCKS_PER_CHUNK);
        if (row.index == NO_BLOCK)
            return NO_BLOCK;
        size_t first = row.index / BLOCKS_PER_CHUNK;
        size_t claimed = 0;
        while (claimed < count && chunk_claim(first + claimed))
            claimed++;
        if (claimed == count)
            return first;
        while (claimed)
            chunk_abandon(first + --claimed);
    }
}

static size_t own_blocks(const struct row_remap *remap)
{
    return remap->blocks - remap->chunks * BLOCKS_PER_CHUNK;
}

void row_remap_cancel(const struct row_remap *remap)
{
    free_row(block_of(remap->start).index, block_of(remap->start).index + remap->blocks, false);
    usage_remove(own_blocks(remap));
}

static bool try_to_prepare(struct row_remap *remap)
{
    size_t phase = block_of(remap->source).index % BLOCKS_PER_CHUNK;
    if (!usage_try_to_add(own_blocks(remap), false))
        return false;
    size_t chunk = claim_vacant_chunks(divide_up(phase + remap->blocks, BLOCKS_PER_CHUNK));
    if (chunk == NO_BLOCK) {
        usage_remove(own_blocks(remap));
        return false;
    }
    size_t first = chunk * BLOCKS_PER_CHUNK + phase;
    size_t after_remap = (chunk + 1 + remap->chunks) * BLOCKS_PER_CHUNK;
    remap->start = block_start(block_at(first));
    if (prepare_row(first, next_piece(first), 0) &&
        prepare_row(after_remap, first + remap->blocks, ZEROED))
        return true;
    row_remap_cancel(remap);
    return false;
}

bool row_remap_prepare(struct row_remap *remap)
{
    for (int tries = 0; !try_to_prepare(remap);) {
        if (!is_worth_another_try(&tries))
            return false;
    }
    return true;
}

/* Spare chunks in the way are released, since they are about to get other memory. */
static size_t claim_for_remap(size_t from, size_t to)
{
    for (; from < to; from += BLOCKS_PER_CHUNK) {
        size_t chunk = from / BLOCKS_PER_CHUNK;
        bool is_released = true;
        if (free_map_remove(chunk, ALL_BLOCKS))
            chunks_release(&chunk, 1, &is_released);
        if (!is_released)
            free_map_add(chunk, ALL_BLOCKS);
        if (!chunk_claim(chunk))
            break;
    }
    return from;
}

bool row_remap_prepare_at(const struct row_remap *remap)
{
    size_t first = block_of(remap->start).index;
    size_t end = first + remap->blocks;
    size_t after_remap = next_piece(first) + remap->chunks * BLOCKS_PER_CHUNK;
    if (!usage_try_to_add(own_blocks(remap), true))
        return false;
    size_t claimed = claim_row(first, next_piece(first), MAY_COMMIT);
    if (claimed == next_piece(first))
        claimed = claim_for_remap(claimed, after_remap);
    if (claimed == after_remap)
        claimed = claim_row(claimed, end, MAY_COMMIT);
    if (claimed == end && prepare_row(first, next_piece(first), 0) &&
        prepare_row(after_remap, end, 0))
        return true;
    free_row(first, claimed, false);
    usage_remove(own_blocks(remap));
    return false;
}

bool row_remap_finish(const struct row_remap *remap)
{
    return chunks_take_memory(chunk_of(remap->start) + 1, chunk_of(remap->source) + 1,
                              remap->chunks);
}
