#include "heap/layout.h"

#include "heap/span.h"
#include "os/checkers.h"
#include "os/memory.h"

PER_HEAP struct heap_layout heap;

enum table {
    OLD,
    MINOR_WHITE,
    MAJOR_WHITE,
    YOUNG,
    PRIVATE,
    CARDS_0,
    CARDS_1,
    SPANS,
    HASHES,
    FLAGS,
    RANKS,
    OWNERS,
    CUTS,
    WATCHES,
    FORWARDING,
    NURSERIES,
    FREE,
    TRADES,
    DUMPED,
    STATES
};

/* Tables before HASHES are committed and released with their chunks. That one is committed by use.
 * The rest are too small. */
static const size_t bytes_per_chunk[] = {
    [OLD] = CHUNK / GRANULE / 8,
    [MINOR_WHITE] = CHUNK / GRANULE / 8,
    [MAJOR_WHITE] = CHUNK / GRANULE / 8,
    [YOUNG] = CHUNK / GRANULE / 8,
    [PRIVATE] = CHUNK / GRANULE / 8,
    [CARDS_0] = CHUNK / CARD,
    [CARDS_1] = CHUNK / CARD,
    [SPANS] = BLOCKS_PER_CHUNK * sizeof(struct span),
    [HASHES] = CHUNK / GRANULE * sizeof(uint32_t),
    [FLAGS] = BLOCKS_PER_CHUNK,
    [RANKS] = BLOCKS_PER_CHUNK * sizeof(uint32_t),
    [OWNERS] = BLOCKS_PER_CHUNK,
    [CUTS] = BLOCKS_PER_CHUNK * sizeof(uint16_t),
    [WATCHES] = BLOCKS_PER_CHUNK * sizeof(struct block_watch),
    [FORWARDING] = BLOCKS_PER_CHUNK * sizeof(void *),
    [NURSERIES] = BLOCKS_PER_CHUNK * sizeof(void *),
    [FREE] = sizeof(uint64_t),
    [TRADES] = sizeof(struct chunk_trade),
    [DUMPED] = 1,
    [STATES] = 1,
};

PER_HEAP static void *tables[COUNT_OF(bytes_per_chunk)];

static size_t view_size(void)
{
    return ARENAS * heap.arena_size;
}

size_t layout_size(void)
{
    return VIEWS * view_size();
}

static size_t table_size(size_t table)
{
    return view_size() / CHUNK * bytes_per_chunk[table];
}

static int map_tables(void)
{
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        tables[i] = os_map_sparse(table_size(i));
        if (!tables[i])
            return os_fail_to_map(table_size(i));
    }
    memcheck_hide((uintptr_t)tables[HASHES], table_size(HASHES)); /* heap/dump.c shows it */
    heap.old = tables[OLD];
    heap.white[MINOR] = tables[MINOR_WHITE];
    heap.white[MAJOR] = tables[MAJOR_WHITE];
    heap.young = tables[YOUNG];
    heap.private_bits = tables[PRIVATE];
    heap.cards[0] = tables[CARDS_0];
    heap.cards[1] = tables[CARDS_1];
    heap.spans = tables[SPANS];
    heap.hashes = tables[HASHES];
    heap.block_ranks = tables[RANKS];
    heap.block_flags = tables[FLAGS];
    heap.block_owners = tables[OWNERS];
    heap.block_cuts = tables[CUTS];
    heap.block_watches = tables[WATCHES];
    heap.forwarding = tables[FORWARDING];
    heap.nurseries = tables[NURSERIES];
    heap.free_blocks = tables[FREE];
    heap.trades = tables[TRADES];
    heap.dumped = tables[DUMPED];
    heap.chunk_states = tables[STATES];
    return 0;
}

bool layout_map_views(enum arena arena, size_t offset, uintptr_t start, size_t size)
{
    for (size_t view = 0; view < VIEWS; view++, start += view_size()) {
        if (!memfd_map(&heap.files[arena], offset, start, size))
            return false;
        memcheck_hide(start, size);
    }
    return true;
}

int layout_create_file(enum arena arena, struct memfd *file)
{
    return memfd_open(file, arena == MAIN_ARENA ? "kgc-heap" : "kgc-fixed", heap.arena_size);
}

int layout_map_arena(enum arena arena, struct memfd file)
{
    memfd_close(&heap.files[arena]);
    heap.files[arena] = file;
    if (!layout_map_views(arena, 0, heap.base + arena * heap.arena_size, heap.arena_size))
        return os_fail_to_map(heap.arena_size);
    return 0;
}

/* Twice the heap, so that a large object finds addresses however the small ones lie. */
static size_t arena_size_for(size_t max_heap)
{
    return next_power_of_two(2 * max_heap);
}

bool layout_fits(size_t max_heap)
{
    if (arena_size_for(max_heap) > os_largest_file())
        return false;
    size_t size = arena_size_for(max_heap) * ARENAS * VIEWS;
    uintptr_t start = os_reserve(size);
    os_unmap((void *)start, size);
    return start;
}

int layout_map(size_t max_heap)
{
    heap.arena_size = arena_size_for(max_heap);
    heap.offset_bits = view_size() - 1;
    heap.colours[0] = view_size();
    heap.colours[1] = 2 * view_size();
    heap.address_bits = ~(heap.colours[0] | heap.colours[1] | SIGNATURE_BITS);
    heap.base = os_reserve(layout_size());
    if (!heap.base)
        return os_fail_to_map(layout_size() * 2);
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        struct memfd file;
        int error = layout_create_file(arena, &file);
        if (error || (error = layout_map_arena(arena, file)))
            return error;
    }
    return map_tables();
}

void layout_close_files(void)
{
    for (size_t i = 0; i < ARENAS; i++)
        memfd_close(&heap.files[i]);
}

void layout_forget_files(void)
{
    for (size_t i = 0; i < ARENAS; i++)
        heap.files[i].whole = 0;
}

void layout_unmap(void)
{
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        os_unmap(tables[i], table_size(i));
    os_unmap((void *)heap.base, layout_size());
    layout_close_files();
}

void layout_prefault_tables(size_t chunk)
{
    for (size_t i = 0; i < HASHES; i++)
        os_prefault((char *)tables[i] + chunk * bytes_per_chunk[i], bytes_per_chunk[i]);
}

void layout_discard_tables(size_t chunk, struct release_batch *batch)
{
    _Static_assert(FLAGS + 1 <= RELEASES_PER_CHUNK, "a batch has room for each table");
    for (size_t i = 0; i < FLAGS; i++)
        release_add_discard(batch, (char *)tables[i] + chunk * bytes_per_chunk[i],
                            bytes_per_chunk[i]);
}

size_t layout_table_bytes_per_chunk(void)
{
    size_t total = 0;
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        total += i == HASHES ? 0 : bytes_per_chunk[i];
    return total;
}
