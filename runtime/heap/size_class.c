#include "heap/size_class.h"

#include "heap/bitmap.h"
#include "os/report.h"

#define LARGEST_CELL (256 * KIB)
#define SMALLEST_ALIGNED_CELL ((size_t)32)
#define ALIGNED_BLOCKS ((size_t)4)
#define LARGEST_CLASS_ALIGNMENT (4 * KIB)
#define FIRST_ALIGNED_CLASS (SPACES * CLASSES_PER_SPACE)
#define WORDS_PER_BLOCK (BLOCK / BYTES_PER_BITMAP_WORD)

struct size_class size_classes[SIZE_CLASSES];

static unsigned classes_in_series;
static uint64_t object_bitmaps[384 * WORDS_PER_BLOCK];
static size_t bitmap_words_used;

static void define_class(unsigned index, enum space space, size_t cell, size_t blocks, size_t first)
{
    ASSERT(cell >= GRANULE, "no two objects share a granule");
    uint64_t *objects = &object_bitmaps[bitmap_words_used];
    bitmap_words_used += blocks * WORDS_PER_BLOCK;
    ASSERT(bitmap_words_used <= COUNT_OF(object_bitmaps), "each class has room for its bitmap");
    size_t cells = (blocks * BLOCK - (first - HEADER)) / cell;
    for (size_t at = first; at < first + cells * cell; at += cell)
        objects[at / BYTES_PER_BITMAP_WORD] |= bitmap_bit(at);
    struct geometry geometry = {cell, (UINT64_C(1) << 40) / cell + 1, (uint32_t)blocks,
                                (uint16_t)first, (uint16_t)cells};
    size_classes[index] = (struct size_class){geometry, space, objects};
}

static size_t append_class(size_t cell, size_t blocks)
{
    ASSERT(classes_in_series < CLASSES_PER_SPACE, "the series of classes fits its table");
    define_class(classes_in_series++, MOVABLE, cell, blocks, GRANULE);
    return cell;
}

/* Above the inline classes a cell is an exact share of its span, so that rounding up is the only
 * waste. This takes the shortest span that gives a useful step, and wastes at most 13%. */
static size_t append_class_after(size_t previous)
{
    size_t least = previous * 108 / 100;
    size_t most = previous * 100 / 87;
    size_t best_cell = 0;
    size_t best_blocks = 0;
    for (size_t blocks = 1; blocks <= MAX_CLASS_BLOCKS && best_cell < least; blocks++) {
        size_t room = blocks * BLOCK - HEADER;
        size_t cell = room / divide_up(room, most) / GRANULE * GRANULE;
        if (cell > best_cell) {
            best_cell = cell;
            best_blocks = blocks;
        }
    }
    return append_class(best_cell, best_blocks);
}

void size_classes_init(void)
{
    if (classes_in_series)
        return;
    size_t cell = HEADER;
    while (cell < KGC_SMALL_CELL_)
        cell = append_class(kgc_cell_size_(cell - HEADER + 1, 8), 1);
    while (cell + GRANULE < LARGEST_CELL)
        cell = append_class_after(cell);

    for (unsigned i = CLASSES_PER_SPACE; i < FIRST_ALIGNED_CLASS; i++) {
        size_classes[i] = size_classes[i % CLASSES_PER_SPACE];
        size_classes[i].space = i / CLASSES_PER_SPACE;
    }
    for (unsigned i = 0; i < ALIGNED_CLASSES; i++) {
        cell = SMALLEST_ALIGNED_CELL << i;
        define_class(FIRST_ALIGNED_CLASS + i, PINNED, cell, ALIGNED_BLOCKS,
                     min_size(cell, LARGEST_CLASS_ALIGNMENT));
    }
}

static unsigned aligned_class_for(size_t size, size_t alignment)
{
    size_t cell = next_power_of_two(max_size(size + HEADER, alignment));
    size_t index = lowest_bit(cell / SMALLEST_ALIGNED_CELL);
    if (index >= ALIGNED_CLASSES || alignment > LARGEST_CLASS_ALIGNMENT)
        return NO_CLASS;
    return FIRST_ALIGNED_CLASS + (unsigned)index;
}

unsigned size_class_for(enum space space, size_t size, size_t alignment)
{
    if (alignment > GRANULE)
        return aligned_class_for(size, alignment);
    unsigned low = KGC_SMALL_CLASSES_;
    if (kgc_is_small_(size)) {
        low = (unsigned)kgc_size_class_(kgc_cell_size_(size, alignment));
    } else {
        for (unsigned high = classes_in_series; low < high;) {
            unsigned middle = (low + high) / 2;
            if (size_classes[middle].geometry.cell - HEADER < size)
                low = middle + 1;
            else
                high = middle;
        }
    }
    return low < classes_in_series ? space * CLASSES_PER_SPACE + low : NO_CLASS;
}

struct geometry geometry_for_one(size_t size, size_t alignment)
{
    size_t first = max_size(alignment, GRANULE);
    size_t blocks = divide_up(first + size, BLOCK);
    return (struct geometry){blocks * BLOCK - (first - HEADER), 0, (uint32_t)blocks,
                             (uint16_t)first, 1};
}
