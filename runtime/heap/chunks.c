#include "heap/chunks.h"

#include "os/memory.h"

#include <errno.h>

enum chunk_state { VACANT, CLAIMED, BACKED };

static struct {
    size_t most;
    size_t committed;
    size_t committed_in[ARENAS];
    size_t end[ARENAS];
} chunks;

void chunks_init(size_t max_heap)
{
    chunks.most = max_heap / CHUNK;
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
        chunks.end[arena] = arena_first_chunk(arena);
}

bool chunk_is_vacant(size_t chunk)
{
    return load_relaxed(&heap.chunk_states[chunk]) == VACANT;
}

bool chunk_is_committed(size_t chunk)
{
    return load_relaxed(&heap.chunk_states[chunk]) == BACKED;
}

bool chunk_claim(size_t chunk)
{
    uint8_t vacant = VACANT;
    if (!compare_and_swap(&heap.chunk_states[chunk], &vacant, CLAIMED))
        return false;
    raise_to(&chunks.end[arena_of_chunk(chunk)], chunk + 1);
    return true;
}

void chunk_abandon(size_t chunk)
{
    store_release(&heap.chunk_states[chunk], VACANT);
}

static size_t file_offset(size_t chunk)
{
    return chunk * CHUNK % heap.arena_size;
}

enum commit_result chunk_commit(size_t chunk)
{
    size_t committed = load_relaxed(&chunks.committed);
    do {
        if (committed >= chunks.most)
            return OVER_MAX_HEAP;
    } while (!compare_and_swap(&chunks.committed, &committed, committed + 1));

    enum arena arena = arena_of_chunk(chunk);
    int saved = errno;
    bool is_backed = os_commit(heap.files[arena], file_offset(chunk), heap.base + chunk * CHUNK,
                               CHUNK, heap.has_huge_pages);
    if (is_backed) {
        layout_prefault_tables(chunk);
        store_relaxed(&heap.chunk_states[chunk], BACKED);
        fetch_add(&chunks.committed_in[arena], 1);
    } else {
        os_punch(heap.files[arena], file_offset(chunk), CHUNK);
        fetch_sub(&chunks.committed, 1);
    }
    errno = saved;
    return is_backed ? COMMITTED : REFUSED_BY_KERNEL;
}

bool chunk_release(size_t chunk)
{
    enum arena arena = arena_of_chunk(chunk);
    fetch_sub(&chunks.committed_in[arena], 1);
    if (!os_punch(heap.files[arena], file_offset(chunk), CHUNK)) {
        fetch_add(&chunks.committed_in[arena], 1);
        return false;
    }
    layout_discard_tables(chunk);
    chunk_abandon(chunk);
    fetch_sub(&chunks.committed, 1);
    return true;
}

size_t chunks_end(enum arena arena)
{
    return load_acquire(&chunks.end[arena]);
}

size_t arena_committed_bytes(enum arena arena)
{
    return load_relaxed(&chunks.committed_in[arena]) * CHUNK;
}

size_t committed_bytes(void)
{
    return load_relaxed(&chunks.committed) * CHUNK;
}

bool chunks_are_in_transit(void)
{
    return arena_committed_bytes(MAIN_ARENA) + arena_committed_bytes(FIXED_ARENA) !=
           committed_bytes();
}
