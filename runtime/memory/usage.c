#include "memory/usage.h"

#include "memory/chunks.h"

PER_HEAP static struct {
    size_t most;
    size_t most_outside_reserve;
    size_t most_for_program; /* the same, or the lower limit that the program has set */
    size_t used;
    size_t used_in_fixed_arena;
} blocks OWN_CACHE_LINE;

void usage_init(size_t max_heap)
{
    blocks.most = max_heap / BLOCK;
    blocks.most_outside_reserve = blocks.most - min_size(blocks.most / 40, 64 * MIB / BLOCK);
    blocks.most_for_program = blocks.most_outside_reserve;
}

void blocks_set_limit(size_t bytes)
{
    store_relaxed(&blocks.most_for_program, min_size(bytes / BLOCK, blocks.most_outside_reserve));
}

bool usage_try_to_add(size_t count, bool may_use_reserve)
{
    size_t most = may_use_reserve ? blocks.most : usable_bytes() / BLOCK;
    most += merged_bytes() / BLOCK;
    size_t used = load_relaxed(&blocks.used);
    do {
        if (used + count > most)
            return false;
    } while (!compare_and_swap(&blocks.used, &used, used + count));
    return true;
}

void usage_add(size_t count)
{
    fetch_add(&blocks.used, count);
}

void usage_remove(size_t count)
{
    fetch_sub(&blocks.used, count);
}

void usage_add_fixed(size_t count)
{
    fetch_add(&blocks.used_in_fixed_arena, count);
}

void usage_remove_fixed(size_t count)
{
    fetch_sub(&blocks.used_in_fixed_arena, count);
}

size_t usable_bytes(void)
{
    return load_relaxed(&blocks.most_for_program) * BLOCK;
}

bool blocks_are_limited(void)
{
    return load_relaxed(&blocks.most_for_program) < blocks.most_outside_reserve;
}

size_t used_bytes(void)
{
    return excess(load_relaxed(&blocks.used) * BLOCK, merged_bytes());
}

size_t fixed_span_bytes(void)
{
    return load_relaxed(&blocks.used_in_fixed_arena) * BLOCK;
}

size_t span_bytes_in(enum arena arena)
{
    size_t fixed = fixed_span_bytes();
    return arena == FIXED_ARENA ? fixed : excess(load_relaxed(&blocks.used) * BLOCK, fixed);
}

size_t spare_bytes(enum arena arena)
{
    return excess(arena_committed_bytes(arena), span_bytes_in(arena));
}
