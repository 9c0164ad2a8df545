/* Size classes. The movable and fixed spaces have two for each size, one of them for leaves, and
 * the pinned space has only leaves. The first classes are those of kgc/cells.h. */
#ifndef KGC_HEAP_SIZE_CLASS_H
#define KGC_HEAP_SIZE_CLASS_H

#include "heap/layout.h"

#define LARGEST_STEPPED_CELL (2 * KIB) /* up to here, sizes follow kgc_cell_size_ */
#define WORDS_PER_BLOCK (BLOCK / BYTES_PER_BITMAP_WORD)

enum space { MOVABLE, FIXED, PINNED };

enum {
    CELL_SIZES = 96,
    MOVABLE_CLASSES = 2 * CELL_SIZES,
    ALIGNED_CLASSES = 11, /* pinned cells of 32 bytes to 32 KiB, aligned to their size or a page */
    SIZE_CLASSES = 2 * MOVABLE_CLASSES + CELL_SIZES + ALIGNED_CLASSES,
    NO_CLASS = SIZE_CLASSES, /* the object has a span to itself */
    MAX_CLASS_BLOCKS = 16
};

/* How a span is cut. */
struct geometry {
    size_t cell;
    uint64_t reciprocal; /* of `cell`, scaled by 2^40. It is 0 in a span of one object. */
    uint32_t blocks;
    uint16_t first; /* the offset of the first object */
    uint16_t cells;
};

/* What a span's objects have in common, besides their size. */
struct breed {
    uint8_t space; /* enum space */
    bool is_leaf;
};

struct size_class {
    struct geometry geometry;
    struct breed breed;
    const uint64_t *objects; /* a bitmap of a full span */
};

INTERNAL struct size_class size_classes[SIZE_CLASSES];
/* The `objects` of every class, after one block's worth of zeros. */
INTERNAL uint64_t object_bitmaps[];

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
unsigned size_class_for(struct breed breed, size_t size, size_t alignment);
/* Of the same breed and alignment, or NO_CLASS. */
unsigned next_larger_class(unsigned size_class);
/* The span for an object that has no class. */
struct geometry geometry_for_one(size_t size, size_t alignment);

/* For an object that is aligned to a granule. */
ALWAYS_INLINE struct stepped_size stepped_size_for(size_t size)
{
    return stepped_sizes[divide_up(HEADER + size, GRANULE)];
}

/* `size` counts the cell sizes from 0. */
ALWAYS_INLINE unsigned class_of(struct breed breed, unsigned size)
{
    return breed.space * MOVABLE_CLASSES +
           (breed.space == PINNED ? size : 2 * size + breed.is_leaf);
}

ALWAYS_INLINE enum arena arena_of_space(enum space space)
{
    return space == FIXED ? FIXED_ARENA : MAIN_ARENA;
}

/* The index of the cell that holds the byte `offset` bytes past the first header. */
ALWAYS_INLINE size_t geometry_cell_index(const struct geometry *geometry, size_t offset)
{
    return offset * geometry->reciprocal >> 40;
}

#endif
