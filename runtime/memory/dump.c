#include "memory/dump.h"

#include "assists/module.h"
#include "os/checkers.h"
#include "os/memory.h"

#include <pthread.h>

/* Each change between dumped and not costs a mapping. Past this many, vacant chunks stay in. */
enum { MOST_SEAMS = 1024 };

PER_HEAP static struct {
    pthread_mutex_t lock;
    ptrdiff_t seams;
} dump = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool note(size_t chunk, bool is_dumped)
{
    bool before = chunk && heap.dumped[chunk - 1];
    bool after = chunk + 1 < ARENAS * heap.arena_size / CHUNK && heap.dumped[chunk + 1];
    ptrdiff_t change = (before != is_dumped) + (after != is_dumped) -
                       (before != heap.dumped[chunk]) - (after != heap.dumped[chunk]);
    bool is_allowed = is_dumped || change <= 0 || dump.seams < MOST_SEAMS;
    if (is_allowed && heap.dumped[chunk] != is_dumped) {
        leak_sanitizer_scan(chunk_start(chunk), CHUNK, is_dumped);
        dump.seams += change;
        heap.dumped[chunk] = is_dumped;
    }
    return is_allowed;
}

/* The kernel cannot put a part of the module's view back in core dumps. */
static uintptr_t dumped_address(size_t chunk)
{
    uintptr_t start = chunk_start(chunk);
    return module_has(arena_of_chunk(chunk)) ? in_collector_view(start) : start;
}

void dump_include(size_t first, size_t count)
{
    pthread_mutex_lock(&dump.lock);
    for (size_t i = 0; i < count; i++)
        note(first + i, true);
    os_put_in_core_dumps(dumped_address(first), count * CHUNK);
    pthread_mutex_unlock(&dump.lock);
    memcheck_show(chunk_start(first), count * CHUNK);
    memcheck_show((uintptr_t)&heap.hashes[first * (CHUNK / GRANULE)],
                  count * (CHUNK / GRANULE) * sizeof *heap.hashes);
}

void dump_exclude(size_t chunk)
{
    pthread_mutex_lock(&dump.lock);
    if (note(chunk, false))
        os_keep_from_core_dumps(dumped_address(chunk), CHUNK);
    pthread_mutex_unlock(&dump.lock);
    memcheck_hide(chunk_start(chunk), CHUNK);
}

/* The first is for following a stale reference, and the others say what a headerless object is. */
void dump_include_tables(enum arena arena, size_t end)
{
    size_t first = arena_first_chunk(arena) * BLOCKS_PER_CHUNK;
    size_t blocks = excess(end * BLOCKS_PER_CHUNK, first);
    os_put_in_core_dumps((uintptr_t)&heap.forwarding[first], blocks * sizeof(void *));
    if (!load_relaxed(&uses_headerless))
        return;
    os_put_in_core_dumps((uintptr_t)&heap.block_ranks[first], blocks * sizeof *heap.block_ranks);
    os_put_in_core_dumps((uintptr_t)heap.spans + first * SPAN_RECORD, blocks * SPAN_RECORD);
}

void dump_include_again(enum arena arena, size_t end)
{
    pthread_mutex_lock(&dump.lock);
    for (size_t first = arena_first_chunk(arena), last = 0; first < end; first = last + 1) {
        for (last = first; last < end && heap.dumped[last];)
            last++;
        if (last > first)
            os_put_in_core_dumps(dumped_address(first), (last - first) * CHUNK);
    }
    pthread_mutex_unlock(&dump.lock);
}
