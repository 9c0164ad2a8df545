#include "memory/chunks.h"

#include "memory/backing.h"
#include "memory/dump.h"
#include "memory/first_chunks.h"
#include "memory/huge_pages.h"
#include "os/headroom.h"
#include "os/locking.h"
#include "os/memory.h"

#include <errno.h>

/* A lost chunk is one whose views the kernel left in disorder. It is never used again. */
enum chunk_state { VACANT, CLAIMED, BACKED, LOST };

PER_HEAP static struct {
    size_t most;
    size_t committed;
    size_t committed_in[ARENAS];
    size_t end[ARENAS];
    size_t remapped;
    size_t merged_bytes;
    size_t precharged_bytes;
    size_t charged_bytes; /* committed, less merged, plus precharged. One word, so that it can be
                             capped. */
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
    if (chunk >= chunks_end(arena_of_chunk(chunk)))
        dump_include_tables(arena_of_chunk(chunk), chunk + 1);
    raise_to(&chunks.end[arena_of_chunk(chunk)], chunk + 1);
    return true;
}

static bool is_lost(size_t chunk)
{
    return load_relaxed(&heap.chunk_states[chunk]) == LOST;
}

static void set_states(size_t first, size_t count, enum chunk_state state)
{
    for (size_t chunk = first; chunk < first + count; chunk++)
        store_release(&heap.chunk_states[chunk], state);
}

void chunk_abandon(size_t chunk)
{
    if (!is_lost(chunk))
        set_states(chunk, 1, VACANT);
}

static bool trade(size_t target, size_t source, size_t count, size_t *copied)
{
    enum trade result = backing->trade(target, source, count, copied);
    if (result == TRADED_BUT_SOURCE_LOST || result == NOT_TRADED_AND_TARGET_LOST)
        set_states(result == TRADED_BUT_SOURCE_LOST ? source : target, count, LOST);
    return result == TRADED || result == TRADED_BUT_SOURCE_LOST;
}

/* Takes back the chunk's own place in the file if a vacant chunk has it, and then does the same
 * for that one. So the mappings that remapping added go away with the large objects. */
static void abandon_and_restore_place(size_t chunk)
{
    dump_exclude(chunk);
    for (size_t other = 0; (other = chunk_occupant(chunk)) != chunk && chunk_claim(other);) {
        bool is_home = chunk_occupant(chunk) == other && trade(chunk, other, 1, &(size_t){0});
        chunk_abandon(is_home ? chunk : other);
        if (!is_home)
            break;
        chunk = other;
        if (is_lost(chunk))
            return;
    }
    chunk_abandon(chunk);
}

/* Whatever touched them since they gave their memory away has left pages behind. */
void chunks_vacate(size_t first, size_t count)
{
    for (size_t end = first + count; first < end; first += count) {
        struct release_batch batch = {0};
        const bool *is_clean[CHUNKS_PER_RELEASE] = {0};
        count = min_size(end - first, CHUNKS_PER_RELEASE);
        for (size_t i = 0; i < count; i++) {
            if (!is_lost(first + i))
                is_clean[i] = backing->release(first + i, &batch);
            layout_discard_tables(first + i, &batch);
        }
        release_all(&batch);
        for (size_t i = 0; i < count; i++) {
            if (is_clean[i] && *is_clean[i])
                abandon_and_restore_place(first + i);
            else
                set_states(first + i, 1, LOST);
        }
    }
}

static bool charge(size_t bytes)
{
    size_t charged = load_relaxed(&chunks.charged_bytes);
    do {
        if (charged + bytes > chunks.most * CHUNK)
            return false;
    } while (!compare_and_swap(&chunks.charged_bytes, &charged, charged + bytes));
    return true;
}

static void uncount_chunk(void)
{
    fetch_sub(&chunks.charged_bytes, CHUNK);
    fetch_sub(&chunks.committed, 1);
}

/* In the module's view, which cannot be locked, it is enough that the pages are mapped. */
static bool lock_new_chunk(size_t chunk)
{
    uintptr_t start = chunk_start(chunk);
    if (likely(!os_locking()))
        return true;
    os_prefault((void *)start, CHUNK);
    return (os_heap_may_lock(CHUNK) && os_lock(start, CHUNK)) || os_locking() != LOCKS_ALL;
}

enum commit_result chunk_commit(size_t chunk, bool is_for_span)
{
    if (is_lost(chunk))
        return REFUSED_BY_KERNEL;
    /* Counted first, so that a thread which finds no room sees that this chunk is in transit. */
    size_t committed = fetch_add(&chunks.committed, 1);
    enum arena arena = arena_of_chunk(chunk);
    if (!charge(CHUNK)) {
        fetch_sub(&chunks.committed, 1);
        return OVER_MAX_HEAP;
    }

    int saved = errno;
    /* Other threads' commits may not have been charged yet. */
    size_t coming = excess((committed + 1) * CHUNK,
                           arena_committed_bytes(MAIN_ARENA) + arena_committed_bytes(FIXED_ARENA));
    if (headroom(coming + CHUNK) < max_size(coming, CHUNK) || os_lock_room(CHUNK) < CHUNK) {
        uncount_chunk();
        return OVER_MAX_HEAP;
    }
    if (!backing_extend(chunk)) {
        uncount_chunk();
        return REFUSED_BY_KERNEL;
    }
    bool is_deferred = is_for_span && !os_locking() && first_chunk_is_deferred(chunk);
    bool is_huge = !is_deferred && huge_pages_commit(chunk);
    bool is_backed = (is_deferred || is_huge || backing->commit(chunk)) && lock_new_chunk(chunk);
    if (is_backed) {
        if (!is_huge)
            huge_pages_note_small(chunk);
        dump_include(chunk, 1);
        if (!is_deferred)
            layout_prefault_tables(chunk);
        set_states(chunk, 1, BACKED);
        fetch_add(&chunks.committed_in[arena], 1);
    } else {
        struct release_batch batch = {0};
        backing->release(chunk, &batch);
        release_all(&batch);
        uncount_chunk();
    }
    errno = saved;
    return is_backed ? COMMITTED : REFUSED_BY_KERNEL;
}

bool chunks_take_memory(size_t target, size_t source, size_t count)
{
    size_t copied = 0;
    if (!backing_extend(target + count - 1) || !trade(target, source, count, &copied))
        return false;
    dump_include(target, count);
    os_lock(chunk_start(target), count * CHUNK);
    for (size_t i = 0; i < count; i++)
        huge_pages_note_trade(target + i, source + i);
    set_states(target, count, BACKED);
    if (!is_lost(source))
        set_states(source, count, CLAIMED);
    fetch_add(&chunks.remapped, count - copied);
    return true;
}

void chunks_release(const size_t *list, size_t count, bool *was_released)
{
    struct release_batch batch = {0};
    const bool *outcomes[CHUNKS_PER_RELEASE];
    for (size_t i = 0; i < count; i++) {
        fetch_sub(&chunks.committed_in[arena_of_chunk(list[i])], 1);
        huge_pages_leave_alone(list[i]);
        outcomes[i] = backing->release(list[i], &batch);
        layout_discard_tables(list[i], &batch);
    }
    release_all(&batch);
    for (size_t i = 0; i < count; i++) {
        was_released[i] = *outcomes[i];
        if (!was_released[i]) {
            fetch_add(&chunks.committed_in[arena_of_chunk(list[i])], 1);
            continue;
        }
        if (os_locking())
            os_unlock(chunk_start(list[i]), CHUNK);
        set_states(list[i], 1, CLAIMED);
        abandon_and_restore_place(list[i]);
        uncount_chunk();
    }
}

size_t remapped_bytes(void)
{
    return load_relaxed(&chunks.remapped) * CHUNK;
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
    return load_relaxed(&chunks.charged_bytes);
}

bool precharge_bytes(size_t bytes)
{
    bool has_room = charge(bytes);
    chunks.precharged_bytes += has_room ? bytes : 0;
    return has_room;
}

void drop_precharges(void)
{
    fetch_sub(&chunks.charged_bytes, chunks.precharged_bytes);
    chunks.precharged_bytes = 0;
}

void set_merged_bytes(size_t bytes)
{
    size_t redeemed = min_size(excess(merged_bytes(), bytes), chunks.precharged_bytes);
    chunks.precharged_bytes -= redeemed;
    fetch_add(&chunks.charged_bytes, merged_bytes() - bytes - redeemed);
    store_relaxed(&chunks.merged_bytes, bytes);
}

size_t merged_bytes(void)
{
    return load_relaxed(&chunks.merged_bytes);
}

bool chunks_are_in_transit(void)
{
    return arena_committed_bytes(MAIN_ARENA) + arena_committed_bytes(FIXED_ARENA) !=
           load_relaxed(&chunks.committed) * CHUNK;
}
