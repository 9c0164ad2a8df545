#include "memory/first_chunks.h"

#include "memory/backing.h"
#include "os/memory.h"
#include "os/slices.h"

enum state { UNUSED, DEFERRED, TOO_LATE };

PER_HEAP static enum state states[ARENAS];

bool first_chunk_is_deferred(size_t chunk)
{
    enum arena arena = arena_of_chunk(chunk);
    enum state unused = UNUSED;
    return chunk == arena_first_chunk(arena) && compare_and_swap(&states[arena], &unused, DEFERRED);
}

void first_chunks_commit(void)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        if (exchange(&states[arena], TOO_LATE) != DEFERRED)
            continue;
        uintptr_t start = heap.base + arena * heap.arena_size;
        for (size_t at = 0; at < CHUNK; at += COMMIT_STEP, slice_poll()) {
            if (!os_populate(start + at, COMMIT_STEP))
                os_touch((void *)(start + at), COMMIT_STEP);
        }
    }
}
