#include "memory/layout.h"

#include "os/memory.h"
#include "os/region.h"
#include "os/reservations.h"

PER_HEAP struct heap_layout heap;
PER_HEAP bool uses_headerless;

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
    UNCOLLECTABLE,
    SIZES,
    FREE,
    UNCOLLECTABLE_BLOCKS,
    TRADES,
    DUMPED,
    SMALL,
    STATES
};

/* Tables before HASHES are committed and released with their chunks. That one is committed by use.
 * The rest are too small, or are seldom touched. */
static const size_t bytes_per_chunk[] = {
    [OLD] = CHUNK / GRANULE / 8,
    [MINOR_WHITE] = CHUNK / GRANULE / 8,
    [MAJOR_WHITE] = CHUNK / GRANULE / 8,
    [YOUNG] = CHUNK / GRANULE / 8,
    [PRIVATE] = CHUNK / GRANULE / 8,
    [CARDS_0] = CHUNK / CARD,
    [CARDS_1] = CHUNK / CARD,
    [SPANS] = BLOCKS_PER_CHUNK * SPAN_RECORD,
    [HASHES] = CHUNK / GRANULE * sizeof(uint32_t),
    [FLAGS] = BLOCKS_PER_CHUNK,
    [RANKS] = BLOCKS_PER_CHUNK * sizeof(uint32_t),
    [OWNERS] = BLOCKS_PER_CHUNK,
    [CUTS] = BLOCKS_PER_CHUNK * sizeof(uint16_t),
    [WATCHES] = BLOCKS_PER_CHUNK * sizeof(struct block_watch),
    [FORWARDING] = BLOCKS_PER_CHUNK * sizeof(void *),
    [NURSERIES] = BLOCKS_PER_CHUNK * sizeof(void *),
    [UNCOLLECTABLE] = CHUNK / GRANULE / 8,
    [SIZES] = CHUNK / CELL_PAGE * sizeof(uint16_t),
    [FREE] = sizeof(uint64_t),
    [UNCOLLECTABLE_BLOCKS] = sizeof(uint64_t),
    [TRADES] = sizeof(struct chunk_trade),
    [DUMPED] = 1,
    [SMALL] = 1,
    [STATES] = 1,
};

PER_HEAP static void *tables[COUNT_OF(bytes_per_chunk)];

/* HASHES would be too large to map whole. The others share one mapping. */
PER_HEAP static struct region hashes[ARENAS];

void layout_settle(size_t arena_size, bool has_views)
{
    size_t view_size = ARENAS * arena_size;
    heap.arena_size = arena_size;
    heap.offset_bits = view_size - 1;
    heap.colours[0] = view_size;
    heap.colours[1] = 2 * view_size;
    heap.collector_view = has_views ? heap.colours[0] | heap.colours[1] : 0;
    heap.address_bits = ~(heap.colours[0] | heap.colours[1] | SIGNATURE_BITS);
}

size_t layout_size(void)
{
    return heap.arena_size * ARENAS * VIEWS;
}

bool layout_can_reserve(size_t arena_size)
{
    size_t size = arena_size * ARENAS * VIEWS;
    uintptr_t start = os_reserve(size);
    os_unmap((void *)start, size);
    return start;
}

static size_t table_size(size_t table, size_t arena_size)
{
    return round_up(ARENAS * arena_size / CHUNK * bytes_per_chunk[table], os_page_size());
}

static size_t whole_tables_size(size_t arena_size)
{
    size_t total = 0;
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        total += i == HASHES ? 0 : table_size(i, arena_size);
    return total;
}

size_t layout_tables_size(size_t arena_size, size_t used)
{
    return whole_tables_size(arena_size) + used / CHUNK * bytes_per_chunk[HASHES];
}

int layout_map_tables(void)
{
    size_t size = table_size(HASHES, heap.arena_size);
    if (!region_open(&hashes[MAIN_ARENA], size) ||
        !region_split(&hashes[MAIN_ARENA], size / ARENAS, &hashes[FIXED_ARENA]))
        return os_fail_to_map(size);
    char *next = os_map_sparse(whole_tables_size(heap.arena_size));
    if (!next)
        return os_fail_to_map(whole_tables_size(heap.arena_size));
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        tables[i] = i == HASHES ? (void *)hashes[MAIN_ARENA].start : next;
        next += i == HASHES ? 0 : table_size(i, heap.arena_size);
    }
    heap.old = tables[OLD];
    heap.white[MINOR] = tables[MINOR_WHITE];
    heap.white[MAJOR] = tables[MAJOR_WHITE];
    heap.young = tables[YOUNG];
    heap.private_bits = tables[PRIVATE];
    heap.cards[0] = tables[CARDS_0];
    heap.cards[1] = tables[CARDS_1];
    heap.spans = tables[SPANS];
    heap.hashes = tables[HASHES];
    heap.uncollectable = tables[UNCOLLECTABLE];
    heap.uncollectable_blocks = tables[UNCOLLECTABLE_BLOCKS];
    heap.object_sizes = tables[SIZES];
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
    heap.small_chunks = tables[SMALL];
    heap.chunk_states = tables[STATES];
    return 0;
}

void layout_unmap_tables(void)
{
    os_unmap(tables[0], whole_tables_size(heap.arena_size));
    tables[0] = NULL;
    region_close(&hashes[MAIN_ARENA]);
    region_close(&hashes[FIXED_ARENA]);
}

void layout_use_table(const void *table, size_t bytes_for_each, size_t chunk)
{
    size_t first = arena_first_chunk(arena_of_chunk(chunk));
    reservation_use((const char *)table + first * bytes_for_each,
                    (chunk + 1 - first) * bytes_for_each);
}

bool layout_extend_tables(size_t chunk)
{
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        if (i != HASHES)
            layout_use_table(tables[i], bytes_per_chunk[i], chunk);
    }
    enum arena arena = arena_of_chunk(chunk);
    return region_grow(&hashes[arena],
                       (chunk + 1 - arena_first_chunk(arena)) * bytes_per_chunk[HASHES]);
}

void drop_collector_view(uintptr_t start, size_t size)
{
    if (heap.collector_view)
        os_drop_page_tables(in_collector_view(start), size);
}

/* Only movable objects have young or private bits, and a program for libgc has none of those. */
void layout_prefault_tables(size_t chunk)
{
    for (size_t i = 0; i < HASHES; i++) {
        if ((i != YOUNG && i != PRIVATE) || !load_relaxed(&uses_headerless))
            os_prefault((char *)tables[i] + chunk * bytes_per_chunk[i], bytes_per_chunk[i]);
    }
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
        total += i == HASHES || i == UNCOLLECTABLE || i == SIZES ? 0 : bytes_per_chunk[i];
    return total;
}
