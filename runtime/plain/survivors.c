#include "plain/survivors.h"

#include "memory/chunks.h"

PER_HEAP static const uint64_t *dead_bits; /* NULL except during a sweep */
PER_HEAP static uint64_t markings_ended;

void survivors_begin_sweep(enum cycle_kind kind)
{
    /* Release: pairs with is_survivor, which then finds the white bits as marking left them. */
    store_release(&markings_ended, markings_ended + 1);
    store_release(&dead_bits, heap.white[kind]);
}

/* Release: pairs with is_survivor, which then finds each span swept or flagged. */
void survivors_end_sweep(void)
{
    store_release(&dead_bits, NULL);
}

/* The order matters. If the sweep is still due after a white bit was read, that bit was not the
 * next cycle's. If it is no longer due, the old bit of a dead object has been cleared. */
static bool bits_say_alive(uintptr_t object)
{
    const struct span *span = span_of(object);
    bool is_white[CYCLE_KINDS] = {[MINOR] = bitmap_test(heap.white[MINOR], object),
                                  [MAJOR] = bitmap_test(heap.white[MAJOR], object)};
    const uint64_t *dead = load_acquire(&dead_bits);
    if ((is_white[MINOR] && dead == heap.white[MINOR]) ||
        (is_white[MAJOR] && (dead == heap.white[MAJOR] || load_acquire(&span->is_unswept))))
        return false;
    return bitmap_test(heap.old, object) && span->traits.space != MOVABLE;
}

/* A cycle that is abandoned ends under any thread, and clears white bits that meant no death. */
bool is_survivor(uintptr_t object)
{
    if (!object || allocated_object_at(object) != object)
        return false;
    for (;;) {
        uint64_t ended = load_acquire(&markings_ended);
        bool is_alive = bits_say_alive(object);
        if (load_acquire(&markings_ended) == ended)
            return is_alive;
    }
}

static uintptr_t first_in_block(struct block block, uintptr_t from)
{
    uintptr_t end = block_start(block) + BLOCK;
    for (uintptr_t at = max_size(from, block_start(block)); at < end; at += GRANULE) {
        at = bitmap_next(heap.old, at, end);
        if (at < end && is_survivor(at))
            return at;
    }
    return 0;
}

uintptr_t next_survivor(uintptr_t address)
{
    uintptr_t from = round_up(address + 1, GRANULE);
    struct block block = block_at(address ? block_of(address).index : 0);
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        block.index = max_size(block.index, arena_first_chunk(arena) * BLOCKS_PER_CHUNK);
        for (size_t end = chunks_end(arena) * BLOCKS_PER_CHUNK; block.index < end; block.index++) {
            uintptr_t object =
                load_acquire(&heap.block_ranks[block.index]) ? first_in_block(block, from) : 0;
            if (object)
                return object;
        }
    }
    return 0;
}
