/* Where the heap and its side tables lie, and what the bits of an address mean.
 *
 *     63         48 47          n+2     n+1      n      n-1                  0
 *    | signature   | base of the heap | colour 1 | colour 0 | offset in the arenas |
 *
 * A plain address has neither colour bit, and is a uintptr_t. A coloured one has exactly one, and
 * is a kgc_ref. With both bits it is in the collector's view, which is never guarded or merged.
 * Only a memfd is mapped in all four views. The signature is zero except in checking mode. */
#ifndef KGC_MEMORY_LAYOUT_H
#define KGC_MEMORY_LAYOUT_H

#include "assists/release.h"

#include <kgc.h>

#define GRANULE ((size_t)16)
#define CARD ((size_t)1 << KGC_CARD_SHIFT_)
#define CELL_PAGE                                                                                  \
    (4 * KIB) /* the unit of large headerless cells, whatever the system's page is                 \
               */
#define BLOCK (32 * KIB)
#define CHUNK (2 * MIB)
#define BLOCKS_PER_CHUNK (CHUNK / BLOCK)
#define HEADER ((size_t)KGC_HEADER_SIZE_)
#define BYTES_PER_BITMAP_WORD (64 * GRANULE)
#define SPAN_RECORD ((size_t)128) /* what each block has of the table of spans */
#define SIGNATURE_BITS (~(uintptr_t)0 << 48)

enum arena { MAIN_ARENA, FIXED_ARENA, ARENAS };
enum { VIEWS = 4 };
enum { MAX_CLASS_BLOCKS = 16 }; /* in the span of a size class */
enum cycle_kind { MINOR, MAJOR, CYCLE_KINDS };

/* A place in the heap has three names, which the compiler keeps apart: an address is a uintptr_t,
 * and the others are these. Each is passed in a register. */
struct offset {
    size_t bytes; /* from the start of a view */
};

struct block {
    size_t index; /* into the tables that have an entry for each block */
};

/* Only the collector writes these. */
enum block_flag {
    BLOCK_ADOPTED = 1,   /* in a span that a cycle has seen, whose geometry is therefore stable */
    BLOCK_HAS_YOUNG = 2, /* may hold objects that are white to the running minor cycle */
    BLOCK_OF_LEAVES = 4, /* its objects hold no references */
    BLOCK_STAYS = 8,     /* its objects never move, and each starts a granule */
    BLOCK_HAS_KEYS = 16, /* shifted by the kind of cycle: ephemerons wait for an object in it */
    BLOCK_HEADERLESS = 64
};

/* For memory/backing_memfd.c. */
struct chunk_trade {
    uint32_t place;
    uint32_t occupant;
    bool is_cut; /* a mapping of the module's starts here, whatever the places are now */
};

/* For plain/pages.c. */
struct block_watch {
    uint8_t heat;
    bool is_watched : 1;
    bool may_fault : 1;
    bool is_split : 1; /* for the first of a chunk */
};

/* Constant once the heap is mapped. */
struct heap_layout {
    uintptr_t base;
    uintptr_t offset_bits;
    uintptr_t address_bits; /* all but the colours and the signature */
    uintptr_t colours[2];
    uintptr_t collector_view; /* both colours, or 0 if the backing has only the plain view */
    size_t arena_size;
    struct memfd files[ARENAS]; /* if the backing has any */
    bool signs_refs;
    bool scribbles;

    uint64_t *old;
    uint64_t *white[CYCLE_KINDS];
    uint64_t *young;         /* see objects/nursery.h */
    uint64_t *private_bits;  /* the same */
    uint64_t *uncollectable; /* see plain/uncollectable.h */
    uint8_t *cards[2];
    uint32_t *hashes;       /* for each granule */
    uint16_t *object_sizes; /* for each CELL_PAGE: see objects/headerless.h */
    struct span *spans;     /* for each block */
    uint32_t *block_ranks;  /* for each block: 1 if it is first in its span, and 0 if it is free */
    uint8_t *block_flags;   /* for each block */
    uint8_t *block_owners;  /* for each block */
    uint16_t *block_cuts;   /* for each block: see is_start_of_cell */
    struct block_watch *block_watches; /* for each block */
    struct forwarding **forwarding;    /* for each block */
    struct nursery **nurseries;        /* for each block: the one that owns it */
    uint64_t *free_blocks;             /* for each chunk */
    uint64_t *uncollectable_blocks;    /* for each chunk */
    struct chunk_trade *trades;        /* for each chunk */
    bool *dumped;                      /* for each chunk */
    bool *small_chunks;                /* for each chunk: it is waiting for a huge page */
    uint8_t *chunk_states;             /* for each chunk */
};

INTERNAL struct heap_layout heap;
/* Whether there are objects with no header, which changes the tables that are in use. It is set
 * between cycles, and stays set. */
INTERNAL bool uses_headerless;

/* Fills in the sizes and the colours. The backing then sets the base. */
void layout_settle(size_t arena_size, bool has_views);
/* Of all the views together, whether or not they are mapped. */
size_t layout_size(void);
bool layout_can_reserve(size_t arena_size);

/* Returns 0, or a negative errno and a message. */
int layout_map_tables(void);
/* Undoes that, even if it failed. */
void layout_unmap_tables(void);
/* For mlockall: says that a sparse table with so many bytes for each chunk is in use, in the
 * chunk's arena and up to the chunk. */
void layout_use_table(const void *table, size_t bytes_for_each, size_t chunk);
/* Comes before a chunk is first used. Callers must take turns. */
bool layout_extend_tables(size_t chunk);
/* The addresses that they take once `used` bytes of the arenas have been used. */
size_t layout_tables_size(size_t arena_size, size_t used);

/* Unmaps the pages that the collector has touched in its own view, if it has one. Each would count
 * twice in RSS. */
void drop_collector_view(uintptr_t start, size_t size);

/* The parts of the side tables that describe one chunk. */
void layout_prefault_tables(size_t chunk);
void layout_discard_tables(size_t chunk, struct release_batch *batch);
/* What a chunk adds to a batch at most: its memory, and its part of those tables. */
enum { RELEASES_PER_CHUNK = 10 };
size_t layout_table_bytes_per_chunk(void);

ALWAYS_INLINE bool heap_contains(uintptr_t address)
{
    return (address & ~heap.offset_bits) == heap.base;
}

ALWAYS_INLINE struct offset heap_offset(uintptr_t address)
{
    return (struct offset){address & heap.offset_bits};
}

ALWAYS_INLINE uintptr_t in_collector_view(uintptr_t address)
{
    return address | heap.collector_view;
}

ALWAYS_INLINE struct block block_at(size_t index)
{
    return (struct block){index};
}

ALWAYS_INLINE struct block block_of_offset(struct offset offset)
{
    return block_at(offset.bytes / BLOCK);
}

ALWAYS_INLINE struct block block_of(uintptr_t address)
{
    return block_of_offset(heap_offset(address));
}

ALWAYS_INLINE uintptr_t block_start(struct block block)
{
    return heap.base + block.index * BLOCK;
}

ALWAYS_INLINE size_t chunk_of(uintptr_t address)
{
    return heap_offset(address).bytes / CHUNK;
}

ALWAYS_INLINE uintptr_t chunk_start(size_t chunk)
{
    return heap.base + chunk * CHUNK;
}

ALWAYS_INLINE size_t arena_first_chunk(enum arena arena)
{
    return arena * (heap.arena_size / CHUNK);
}

/* The heap's last chunk stays vacant, so that the address just past an object is in the heap. */
ALWAYS_INLINE size_t arena_end_chunk(enum arena arena)
{
    return arena_first_chunk(arena) + heap.arena_size / CHUNK - (arena == FIXED_ARENA);
}

ALWAYS_INLINE enum arena arena_of_chunk(size_t chunk)
{
    return chunk < arena_first_chunk(FIXED_ARENA) ? MAIN_ARENA : FIXED_ARENA;
}

/* The chunk that has this one's own place in the file. Stale at once, unless the caller owns both.
 */
ALWAYS_INLINE size_t chunk_occupant(size_t chunk)
{
    return chunk ^ load_relaxed(&heap.trades[chunk].occupant);
}

ALWAYS_INLINE uint8_t *card_of(uint8_t *table, uintptr_t address)
{
    return &table[heap_offset(address).bytes / CARD];
}

ALWAYS_INLINE bool block_has(struct block block, enum block_flag flag)
{
    return load_relaxed(&heap.block_flags[block.index]) & flag;
}

#endif
