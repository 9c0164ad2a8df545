#include "memory/spare.h"

#include "assists/assist.h"
#include "assists/module.h"
#include "memory/chunks.h"
#include "memory/free_map.h"
#include "memory/usage.h"
#include "os/memory.h"

PER_HEAP static unsigned coming;

static bool commit_lowest(enum arena arena)
{
    size_t chunk = arena_first_chunk(arena);
    while (!chunk_is_vacant(chunk) || !chunk_claim(chunk)) {
        if (++chunk == arena_end_chunk(arena))
            return false;
    }
    if (chunk_commit(chunk, false) != COMMITTED) {
        chunk_abandon(chunk);
        return false;
    }
    if (module_has(arena)) /* a commit does not map pages in the module's view */
        os_prefault((void *)chunk_start(chunk), CHUNK);
    os_touch((void *)chunk_start(chunk), CHUNK);
    free_map_add(chunk, ALL_BLOCKS);
    return true;
}

bool spare_commit(enum arena arena)
{
    fetch_add(&coming, 1);
    bool is_committed = commit_lowest(arena);
    fetch_sub(&coming, 1);
    return is_committed;
}

bool spare_is_coming(void)
{
    return load_ordered(&coming);
}

size_t spare_release(size_t most)
{
    size_t list[CHUNKS_PER_RELEASE];
    size_t count = 0;
    most = min_size(most, CHUNKS_PER_RELEASE);
    bool is_fixed_first = spare_bytes(FIXED_ARENA) >= spare_bytes(MAIN_ARENA);
    for (unsigned i = 0; i < ARENAS; i++) {
        enum arena arena = i ^ is_fixed_first;
        for (size_t chunk = chunks_end(arena);
             count < most && chunk-- > arena_first_chunk(arena);) {
            if (free_map_remove(chunk, ALL_BLOCKS))
                list[count++] = chunk;
        }
    }
    bool was_released[CHUNKS_PER_RELEASE];
    chunks_release(list, count, was_released);
    size_t released = 0;
    for (size_t i = 0; i < count; i++) {
        released += was_released[i];
        if (!was_released[i])
            free_map_add(list[i], ALL_BLOCKS);
    }
    return released;
}

/* Lowest first, so that neighbours stay neighbours and share a mapping. */
size_t spare_give_memory_to(size_t first, size_t most)
{
    size_t end = assist_is_in_use(REMAP) ? chunks_end(MAIN_ARENA) : 0;
    for (size_t donor = 0; donor < end; donor++) {
        size_t count = 0;
        while (count < most && donor + count < end && free_map_remove(donor + count, ALL_BLOCKS))
            count++;
        if (!count)
            continue;
        if (chunks_take_memory(first, donor, count)) {
            chunks_vacate(donor, count);
            return count;
        }
        while (count)
            free_map_add(donor + --count, ALL_BLOCKS);
        break;
    }
    return 0;
}
