#include "heap/dump.h"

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
    pthread_mutex_lock(&dump.lock);
    bool before = chunk && heap.dumped[chunk - 1];
    bool after = chunk + 1 < ARENAS * heap.arena_size / CHUNK && heap.dumped[chunk + 1];
    ptrdiff_t change = (before != is_dumped) + (after != is_dumped) -
                       (before != heap.dumped[chunk]) - (after != heap.dumped[chunk]);
    bool is_allowed = is_dumped || change <= 0 || dump.seams < MOST_SEAMS;
    if (is_allowed) {
        dump.seams += change;
        heap.dumped[chunk] = is_dumped;
    }
    pthread_mutex_unlock(&dump.lock);
    return is_allowed;
}

void dump_include(size_t first, size_t count)
{
    for (size_t i = 0; i < count; i++)
        note(first + i, true);
    os_put_in_core_dumps(heap.base + first * CHUNK, count * CHUNK);
}

void dump_exclude(size_t chunk)
{
    if (note(chunk, false))
        os_keep_from_core_dumps(heap.base + chunk * CHUNK, CHUNK);
}
