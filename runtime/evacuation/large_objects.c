#include "evacuation/large_objects.h"

#include "evacuation/copy.h"
#include "memory/backing.h"
#include "memory/chunks.h"
#include "memory/free_map.h"
#include "os/memory.h"

/* A thread that loads a reference to an object waits while its chunks move. Unless memory has run
 * out, these sizes keep that to some milliseconds: small pages move one at a time. */
#define LARGEST_ON_HUGE_PAGES GIB
#define LARGEST_ON_SMALL_PAGES (16 * MIB)

/* Another thread can take part of a row that has just been found free. */
enum { MOST_TRIES = 3 };

PER_HEAP static struct {
    size_t frontier; /* the block from which on spans are chosen */
    size_t most_blocks;
    bool is_urgent; /* so it is worth a copy, or a long wait */
    bool may_go_up;
} rule;

/* Those between its first and its last. Signed references depend on their address, so they have to
 * be copied. */
static size_t movable_chunks(const struct span *span)
{
    size_t first = span_block(span).index;
    size_t last = first + span->geometry.blocks - 1;
    return heap.signs_refs && !span->traits.is_leaf
               ? 0
               : excess(last / BLOCKS_PER_CHUNK - first / BLOCKS_PER_CHUNK, 1);
}

static bool may_move(const struct span *span)
{
    return span->is_held && !span->is_merged && span->traits.space == MOVABLE &&
           is_over_a_chunk(&span->geometry) && span->geometry.blocks <= rule.most_blocks &&
           (rule.is_urgent || movable_chunks(span));
}

static uint64_t available_blocks(size_t chunk)
{
    return chunk_is_vacant(chunk) ? ALL_BLOCKS : load_relaxed(&heap.free_blocks[chunk]);
}

/* The first block of the lowest span that has a long enough row of free addresses below it. Chunks
 * can move only if the object keeps its offset in them, which may waste nearly one. */
static size_t find_frontier(void)
{
    size_t slack = rule.is_urgent ? 0 : BLOCKS_PER_CHUNK - 1;
    size_t longest = 0;
    for (size_t chunk = 0, row = 0, end = chunks_end(MAIN_ARENA); chunk < end; chunk++) {
        uint64_t bits = available_blocks(chunk);
        row += ~bits ? lowest_bit(~bits) : BLOCKS_PER_CHUNK;
        longest = max_size(longest, row);
        if (~bits)
            row = (size_t)__builtin_clzl(~bits);
        /* Each such span covers the last block of the chunk in which it starts. */
        struct block last = block_at((chunk + 1) * BLOCKS_PER_CHUNK - 1);
        const struct span *span =
            block_has(last, BLOCK_ADOPTED) ? span_of(block_start(last)) : NULL;
        if (span && may_move(span) && span->geometry.blocks + slack <= longest)
            return span_block(span).index;
    }
    return SIZE_MAX;
}

void large_objects_choose(const struct evacuation_order *order)
{
    rule.is_urgent = order->compaction >= COMPACT_TO_FIT;
    rule.may_go_up = order->compaction == COMPACT_EVERYTHING;
    rule.most_blocks = 0;
    if (!backing_lets_large_objects_move())
        return;
    if (rule.is_urgent)
        rule.most_blocks = SIZE_MAX;
    else if (order->compaction == COMPACT_TO_SHRINK && assist_is_in_use(REMAP) &&
             order->shared_bytes <= CHUNK)
        rule.most_blocks =
            1 +
            (assist_is_in_use(HUGE_PAGES) ? LARGEST_ON_HUGE_PAGES : LARGEST_ON_SMALL_PAGES) / BLOCK;
    rule.frontier = rule.most_blocks && !rule.may_go_up ? find_frontier() : 0;
}

bool large_object_is_chosen(const struct span *span)
{
    return may_move(span) && span_block(span).index >= rule.frontier;
}

static bool is_available(size_t from, size_t to)
{
    for (; from < to; from = next_piece(from)) {
        if (piece_mask(from, to) & ~available_blocks(from / BLOCKS_PER_CHUNK))
            return false;
    }
    return true;
}

/* The lowest row that starts at the source's offset in a chunk. */
static bool prepare_remap(const struct span *source, struct row_remap *remap)
{
    size_t own = span_block(source).index;
    remap->chunks = movable_chunks(source);
    if (!remap->chunks)
        return false;
    size_t end = rule.may_go_up ? arena_end_chunk(MAIN_ARENA) * BLOCKS_PER_CHUNK : own;
    for (size_t first = own % BLOCKS_PER_CHUNK, tries = 0;
         first + remap->blocks <= end && tries < MOST_TRIES; first += BLOCKS_PER_CHUNK) {
        if (!is_available(first, first + remap->blocks))
            continue;
        remap->start = block_start(block_at(first));
        if (row_remap_prepare_at(remap))
            return true;
        tries++;
    }
    return false;
}

static bool prepare_copy(const struct span *source, struct row_remap *remap)
{
    remap->chunks = 0;
    size_t end = rule.may_go_up ? NO_BLOCK : span_block(source).index;
    if (!rule.is_urgent || free_map_find_with_vacant(MAIN_ARENA, remap->blocks).index >= end)
        return false;
    remap->start = blocks_take(MAIN_ARENA, remap->blocks, MAY_COMMIT);
    if (!remap->start || block_of(remap->start).index < end)
        return remap->start;
    blocks_give_back(remap->start, remap->blocks);
    return false;
}

/* Where the kernel moves no pages, this still saves having room for two copies. */
bool large_object_find_place(const struct span *source, struct row_remap *remap)
{
    *remap = (struct row_remap){.source = span_start(source), .blocks = source->geometry.blocks};
    if (assist_is_in_use(REMAP))
        return prepare_remap(source, remap) || prepare_copy(source, remap);
    return prepare_copy(source, remap) || prepare_remap(source, remap);
}

/* Until the flip, kgc_resize can take an object's chunks away. */
static bool has_its_chunks(const struct row_remap *remap)
{
    for (size_t i = 1; i <= remap->chunks; i++) {
        if (!chunk_is_committed(chunk_of(remap->source) + i))
            return false;
    }
    return true;
}

void large_object_move(const struct row_remap *remap, uintptr_t *entry)
{
    const struct span *span = span_of(remap->source);
    uintptr_t from = span_object(span, 0);
    uintptr_t to = remap->start + span->geometry.first;
    size_t head = CHUNK - remap->source % CHUNK;
    size_t tail = head + remap->chunks * CHUNK;
    if (is_final(load_acquire(entry)) || !has_its_chunks(remap))
        return;
    /* All that leaves the object whole comes first, since it holds up no thread. */
    copy_part(to, from, (struct range){to - HEADER, remap->start + head});
    copy_part(to, from, (struct range){remap->start + tail, remap->start + remap->blocks * BLOCK});
    /* The kernel refuses a page that a child has ever shared, until it has been written to. A
     * thread that pins the object may resize it, after which this would fill the emptied chunks. */
    for (size_t at = head; at < tail && !rule.is_urgent && !is_final(load_relaxed(entry));
         at += CHUNK)
        os_prefault((void *)(remap->source + at), CHUNK);
    if (begin_move(entry))
        end_move(entry, row_remap_finish(remap) ? to : from);
}
