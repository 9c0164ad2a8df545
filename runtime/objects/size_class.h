/* Size classes. The movable and fixed spaces have two for each size, one of them for leaves, and
 * the pinned space has only leaves. The first classes are those of kgc/cells.h, and the last
 * those of objects/headerless.h. */
#ifndef KGC_OBJECTS_SIZE_CLASS_H
#define KGC_OBJECTS_SIZE_CLASS_H

#include "memory/layout.h"

#define LARGEST_STEPPED_CELL (2 * KIB) /* up to here, sizes follow kgc_cell_size_ */
#define WORDS_PER_BLOCK (BLOCK / BYTES_PER_BITMAP_WORD)

/* Headerless cells grow by a granule up to the first of these. Up to the second, an object is as
 * large as its cell. Larger cells are whole pages, and a table holds their objects' sizes. */
#define LARGEST_EXACT_CELL ((size_t)384)
#define LARGEST_WHOLE_CELL (2 * KIB)

enum space { MOVABLE, FIXED, PINNED };

enum {
    CELL_SIZES = 96,
    MOVABLE_CLASSES = 2 * CELL_SIZES,
    ALIGNED_CLASSES = 11, /* pinned cells of 32 bytes to 32 KiB, aligned to their size or a page */
    FIRST_HEADERLESS_CLASS = 2 * MOVABLE_CLASSES + CELL_SIZES + ALIGNED_CLASSES,
    HEADERLESS_SIZES = 64,
    HEADERLESS_KINDS = 4, /* with and without KGC_SCANNED_ and KGC_TAGGED_ */
    HEADERLESS_CLASSES = HEADERLESS_KINDS * HEADERLESS_SIZES,
    SIZE_CLASSES = FIRST_HEADERLESS_CLASS + HEADERLESS_CLASSES,
    NO_CLASS = SIZE_CLASSES /* the object has a span to itself */
};

/* How a span is cut. */
struct geometry {
    size_t cell;
    uint64_t reciprocal; /* of `cell`, scaled by 2^40. It is 0 in a span of one object. */
    uint32_t blocks;
    uint16_t first; /* the offset of the first object, which is 0 if they have no headers */
    uint16_t cells;
};

/* What a span's objects have in common, besides their size. */
struct cell_traits {
    uint8_t space; /* enum space */
    bool is_leaf;
};

struct size_class {
    struct geometry geometry;
    struct cell_traits traits;
    const uint64_t *objects; /* a bitmap of a full span */
};

INTERNAL struct size_class size_classes[SIZE_CLASSES];
/* The `objects` of every class, after one block's worth of zeros. */
INTERNAL uint64_t object_bitmaps[];
/* For each block's worth of those, the size of the cells if they are headerless and whole, or 0. */
INTERNAL uint16_t whole_cell_sizes[];

struct stepped_size {
    uint16_t cell;
    uint16_t index; /* among the cell sizes */
};

/* By the granules that a header and an object take. */
INTERNAL struct stepped_size stepped_sizes[LARGEST_STEPPED_CELL / GRANULE + 1];

void size_classes_init(void);
/* Fills in `objects`, before the first span of the class. A small program uses few classes. */
void size_class_prepare(unsigned size_class);
/* The class for an object of `size` bytes, or NO_CLASS. Only PINNED may be aligned over 16. */
unsigned size_class_for(struct cell_traits traits, size_t size, size_t alignment);
/* With the same traits and alignment, or NO_CLASS. */
unsigned next_larger_class(unsigned size_class);
/* The span for an object that has no class. */
struct geometry geometry_for_one(size_t size, size_t alignment);
/* For the `flags` of kgc/headerless.h and a size that is not 0. It may be NO_CLASS. */
unsigned headerless_class_for(unsigned flags, size_t size);
/* For a size up to LARGEST_WHOLE_CELL. It works before kgc has started. */
size_t headerless_cell_for(size_t size);
/* Says where the headerless objects that are not scanned go, before there are any. */
void place_headerless_leaves(enum space space);

ALWAYS_INLINE unsigned headerless_class(unsigned flags, unsigned size_index)
{
    return FIRST_HEADERLESS_CLASS + flags % HEADERLESS_KINDS * HEADERLESS_SIZES + size_index;
}

/* How far before its object a cell starts. */
ALWAYS_INLINE size_t geometry_header(const struct geometry *geometry)
{
    return geometry->first ? HEADER : 0;
}

/* For an object that is aligned to a granule. */
ALWAYS_INLINE struct stepped_size stepped_size_for(size_t size)
{
    return stepped_sizes[divide_up(HEADER + size, GRANULE)];
}

/* `size` counts the cell sizes from 0. */
ALWAYS_INLINE unsigned class_of(struct cell_traits traits, unsigned size)
{
    return traits.space * MOVABLE_CLASSES +
           (traits.space == PINNED ? size : 2 * size + traits.is_leaf);
}

ALWAYS_INLINE enum arena arena_of_space(enum space space)
{
    return space == FIXED ? FIXED_ARENA : MAIN_ARENA;
}

/* The index of the cell that holds the byte `offset` bytes past the start of the first. */
ALWAYS_INLINE size_t geometry_cell_index(const struct geometry *geometry, size_t offset)
{
    return offset * geometry->reciprocal >> 40;
}

#endif
