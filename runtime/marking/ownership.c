#include "marking/ownership.h"

#include "memory/chunks.h"

#include <string.h>

PER_HEAP_ZEROED static struct {
    struct atomic_stack inbox OWN_CACHE_LINE;
    uint64_t addressees OWN_CACHE_LINE; /* a bit for each outbox in use */
    struct segment *outboxes[MAX_WORKERS];
} workers[MAX_WORKERS];

static void post(unsigned worker, size_t addressee)
{
    segment_push(&workers[addressee].inbox, workers[worker].outboxes[addressee]);
    workers[worker].outboxes[addressee] = NULL;
    workers[worker].addressees &= ~(UINT64_C(1) << addressee);
}

static void mail(unsigned worker, size_t addressee, uintptr_t object)
{
    struct segment **outbox = &workers[worker].outboxes[addressee];
    if (unlikely(!*outbox)) {
        *outbox = segment_new();
        if (!*outbox) {
            note_lost_work();
            return;
        }
        workers[worker].addressees |= UINT64_C(1) << addressee;
    }
    (*outbox)->words[(*outbox)->count++] = object;
    if ((*outbox)->count == SEGMENT_WORDS)
        post(worker, addressee);
}

bool ownership_take_or_mail(unsigned worker, uintptr_t object)
{
    uint8_t *place = &heap.block_owners[block_of(object).index];
    uint8_t owner = load_relaxed(place);
    if (!owner && compare_and_swap(place, &owner, (uint8_t)(worker + 1)))
        return true;
    mail(worker, owner - 1U, object);
    return false;
}

void ownership_post(unsigned worker)
{
    while (workers[worker].addressees)
        post(worker, lowest_bit(workers[worker].addressees));
}

struct segment *ownership_receive(unsigned worker)
{
    return segment_pop(&workers[worker].inbox);
}

bool ownership_has_mail(unsigned worker)
{
    return segments_are_stacked(&workers[worker].inbox);
}

void ownership_reset(void)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        size_t first = arena_first_chunk(arena);
        memset(&heap.block_owners[first * BLOCKS_PER_CHUNK], 0,
               (chunks_end(arena) - first) * BLOCKS_PER_CHUNK);
    }
}
