#include "objects/size_class.h"

#include "memory/bitmap.h"
#include "os/report.h"

#include <pthread.h>

#define LARGEST_CELL (256 * KIB)
#define SMALLEST_ALIGNED_CELL ((size_t)32)
#define ALIGNED_BLOCKS ((size_t)4)
#define LARGEST_CLASS_ALIGNMENT (4 * KIB)
#define FIRST_ALIGNED_CLASS (FIRST_HEADERLESS_CLASS - ALIGNED_CLASSES)

enum { EXACT_SIZES = LARGEST_EXACT_CELL / GRANULE, BITMAP_BLOCKS = 642 };

struct size_class size_classes[SIZE_CLASSES];
uint64_t object_bitmaps[BITMAP_BLOCKS * WORDS_PER_BLOCK];
uint16_t whole_cell_sizes[BITMAP_BLOCKS];
struct stepped_size stepped_sizes[LARGEST_STEPPED_CELL / GRANULE + 1];

static bool filled_bitmaps[BITMAP_BLOCKS];
/* Held only with the busy flag, so fork never finds it held. */
static pthread_mutex_t filling = PTHREAD_MUTEX_INITIALIZER;
static uint32_t cell_sizes[CELL_SIZES];
static unsigned size_count;
static size_t bitmap_words_used = WORDS_PER_BLOCK;

static struct size_class make_class(size_t cell, size_t blocks, size_t first)
{
    ASSERT(cell >= GRANULE, "no two objects share a granule");
    uint64_t *objects = &object_bitmaps[bitmap_words_used];
    bitmap_words_used += blocks * WORDS_PER_BLOCK;
    ASSERT(bitmap_words_used <= COUNT_OF(object_bitmaps), "each class has room for its bitmap");
    size_t cells = (blocks * BLOCK - excess(first, HEADER)) / cell;
    struct geometry geometry = {cell, (UINT64_C(1) << 40) / cell + 1, (uint32_t)blocks,
                                (uint16_t)first, (uint16_t)cells};
    return (struct size_class){geometry, {PINNED, true}, objects};
}

static size_t append_size(size_t cell, size_t blocks)
{
    static const struct cell_traits all_traits[] = {
        {MOVABLE, false}, {MOVABLE, true}, {PINNED, true}, {FIXED, false}, {FIXED, true}};
    ASSERT(size_count < CELL_SIZES, "the series of sizes fits its table");
    struct size_class class = make_class(cell, blocks, GRANULE);
    for (size_t i = 0; i < COUNT_OF(all_traits); i++) {
        class.traits = all_traits[i];
        size_classes[class_of(all_traits[i], size_count)] = class;
    }
    cell_sizes[size_count++] = (uint32_t)cell;
    return cell;
}

/* Above the stepped sizes a cell is an exact share of its span, so that rounding up is the only
 * waste. This takes the shortest span that gives a useful step, and wastes at most 13%. */
static size_t append_size_after(size_t previous)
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
    return append_size(best_cell, best_blocks);
}

/* libgc's size map can give these: for each number of cells in a page, the largest even number of
 * granules. */
static const uint16_t shares_of_page[] = {448, 512, 576, 672, 800, 1024, 1344, 2048};

/* Pages grow by one up to 16, by two up to 32 and by four up to 64. No span of MAX_CLASS_BLOCKS
 * could be cut into the sizes between with nothing left over. */
enum { FIRST_PAGED_SIZE = EXACT_SIZES + COUNT_OF(shares_of_page) };

static size_t headerless_cell(size_t index)
{
    if (index < EXACT_SIZES)
        return (index + 1) * GRANULE;
    if (index < FIRST_PAGED_SIZE)
        return shares_of_page[index - EXACT_SIZES];
    size_t step = index - FIRST_PAGED_SIZE + 1;
    return (step + excess(step, 16) + 2 * excess(step, 24)) * CELL_PAGE;
}

/* HEADERLESS_SIZES if there is none. */
static size_t headerless_index(size_t size)
{
    if (size <= LARGEST_EXACT_CELL)
        return (size - 1) / GRANULE;
    if (size > LARGEST_CELL)
        return HEADERLESS_SIZES;
    size_t index = size <= LARGEST_WHOLE_CELL
                       ? EXACT_SIZES
                       : FIRST_PAGED_SIZE + min_size((size - 1) / CELL_PAGE, 16);
    while (headerless_cell(index) < size)
        index++;
    return index;
}

unsigned headerless_class_for(unsigned flags, size_t size)
{
    size_t index = headerless_index(size);
    return index < HEADERLESS_SIZES ? headerless_class(flags, (unsigned)index) : NO_CLASS;
}

size_t headerless_cell_for(size_t size)
{
    return headerless_cell(headerless_index(size));
}

static void make_headerless_classes(unsigned index)
{
    size_t cell = headerless_cell(index);
    size_t blocks = 1;
    while (cell >= CELL_PAGE && blocks * BLOCK % cell)
        blocks++;
    if (cell <= LARGEST_WHOLE_CELL)
        whole_cell_sizes[bitmap_words_used / WORDS_PER_BLOCK] = (uint16_t)cell;
    struct size_class class = make_class(cell, blocks, 0);
    for (unsigned kind = 0; kind < HEADERLESS_KINDS; kind++) {
        class.traits = (struct cell_traits){FIXED, !(kind & KGC_SCANNED_)};
        size_classes[headerless_class(kind, index)] = class;
    }
}

void place_headerless_leaves(enum space space)
{
    for (size_t i = FIRST_HEADERLESS_CLASS; i < SIZE_CLASSES; i++) {
        if (size_classes[i].traits.is_leaf)
            size_classes[i].traits.space = (uint8_t)space;
    }
}

void size_class_prepare(unsigned size_class)
{
    const struct geometry *geometry = &size_classes[size_class].geometry;
    size_t index = (size_t)(size_classes[size_class].objects - object_bitmaps);
    bool *is_filled = &filled_bitmaps[index / WORDS_PER_BLOCK];
    /* Acquire and release: whoever makes a span, and so whoever is shown it, sees the bitmap. */
    if (load_acquire(is_filled))
        return;
    pthread_mutex_lock(&filling);
    for (size_t i = 0; !load_relaxed(is_filled) && i < geometry->cells; i++) {
        size_t at = geometry->first + i * geometry->cell;
        object_bitmaps[index + at / BYTES_PER_BITMAP_WORD] |= bitmap_bit(at);
    }
    store_release(is_filled, true);
    pthread_mutex_unlock(&filling);
}

void size_classes_init(void)
{
    if (size_count)
        return;
    size_t cell = HEADER;
    while (cell < LARGEST_STEPPED_CELL)
        cell = append_size(kgc_cell_size_(cell - HEADER + 1, 8), 1);
    while (cell + GRANULE < LARGEST_CELL)
        cell = append_size_after(cell);
    for (size_t i = 1; i < COUNT_OF(stepped_sizes); i++) {
        unsigned index =
            size_class_for((struct cell_traits){MOVABLE, false}, i * GRANULE - HEADER, GRANULE) / 2;
        stepped_sizes[i] = (struct stepped_size){(uint16_t)cell_sizes[index], (uint16_t)index};
    }
    for (unsigned i = 0; i < ALIGNED_CLASSES; i++) {
        cell = SMALLEST_ALIGNED_CELL << i;
        size_classes[FIRST_ALIGNED_CLASS + i] =
            make_class(cell, ALIGNED_BLOCKS, min_size(cell, LARGEST_CLASS_ALIGNMENT));
    }
    for (unsigned i = 0; i < HEADERLESS_SIZES; i++)
        make_headerless_classes(i);
}

static unsigned aligned_class_for(size_t size, size_t alignment)
{
    size_t cell = next_power_of_two(max_size(size + HEADER, alignment));
    size_t index = lowest_bit(cell / SMALLEST_ALIGNED_CELL);
    if (index >= ALIGNED_CLASSES || alignment > LARGEST_CLASS_ALIGNMENT)
        return NO_CLASS;
    return FIRST_ALIGNED_CLASS + (unsigned)index;
}

unsigned size_class_for(struct cell_traits traits, size_t size, size_t alignment)
{
    if (alignment > GRANULE)
        return aligned_class_for(size, alignment);
    if (size <= LARGEST_STEPPED_CELL - HEADER)
        return class_of(traits,
                        (unsigned)kgc_size_class_(kgc_cell_size_(size, alignment), false) / 2);
    unsigned low = 0;
    for (unsigned high = size_count; low < high;) {
        unsigned middle = (low + high) / 2;
        if (cell_sizes[middle] - HEADER < size)
            low = middle + 1;
        else
            high = middle;
    }
    return low < size_count ? class_of(traits, low) : NO_CLASS;
}

unsigned next_larger_class(unsigned size_class)
{
    if (size_class >= FIRST_HEADERLESS_CLASS)
        return (size_class + 1 - FIRST_HEADERLESS_CLASS) % HEADERLESS_SIZES ? size_class + 1
                                                                            : NO_CLASS;
    struct cell_traits traits = size_classes[size_class].traits;
    unsigned step = traits.space == PINNED ? 1 : 2;
    unsigned next = size_class + step;
    while (next < NO_CLASS && size_classes[next].geometry.cell % GRANULE)
        next += step;
    return next <= class_of(traits, size_count - 1) ? next : NO_CLASS;
}

struct geometry geometry_for_one(size_t size, size_t alignment)
{
    size_t first = max_size(alignment, GRANULE);
    size_t blocks = divide_up(first + size, BLOCK);
    return (struct geometry){blocks * BLOCK - (first - HEADER), 0, (uint32_t)blocks,
                             (uint16_t)first, 1};
}
