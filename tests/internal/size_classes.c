#include "objects/size_class.h"
#include "support/support.h"

TestSuite(size_classes, .init = size_classes_init);

Test(size_classes, every_size_fits_its_class_and_wastes_little_of_its_span)
{
    size_t size = 0;
    for (unsigned index = 0;
         (index = size_class_for((struct cell_traits){MOVABLE, true}, size, 8)) != NO_CLASS;
         size++) {
        const struct geometry *geometry = &size_classes[index].geometry;
        REQUIRE(geometry->cell >= size + HEADER, "%zu", size);
        size_t payload = geometry->cells * (size + HEADER);
        REQUIRE(size < 64 || payload * 100 >= geometry->blocks * BLOCK * 85, "%zu", size);
    }
    cr_assert_geq(size, 255 * KIB);
}

Test(size_classes, the_inline_paths_agree_with_the_table)
{
    for (size_t alignment = 8; alignment <= 16; alignment *= 2) {
        for (size_t size = 0; kgc_is_small_(size); size++) {
            size_t cell = kgc_cell_size_(size, alignment);
            for (int is_leaf = 0; is_leaf < 2; is_leaf++) {
                size_t index = kgc_size_class_(cell, is_leaf);
                REQUIRE(index < KGC_SMALL_CLASSES_ && size_classes[index].geometry.cell == cell,
                        "%zu", size);
                REQUIRE(size_classes[index].traits.is_leaf == is_leaf, "%zu", size);
            }
            REQUIRE(cell % alignment == 0, "%zu", size);
        }
    }
}

Test(size_classes, the_tables_for_unknown_sizes_agree_with_the_formulas)
{
    for (size_t alignment = 1; alignment <= 16; alignment *= 2) {
        for (volatile size_t size = 0; kgc_is_small_(size); size++) {
            size_t cell = kgc_cell_size_(size, alignment);
            REQUIRE(kgc_small_cell_size_(size, alignment) == cell, "%zu, %zu", size, alignment);
            for (int is_leaf = 0; is_leaf < 2; is_leaf++)
                REQUIRE(kgc_small_size_class_(size, alignment, is_leaf) ==
                            kgc_size_class_(cell, is_leaf),
                        "%zu, %zu", size, alignment);
        }
    }
}

Test(size_classes, the_reciprocal_divides_exactly_at_the_edges_of_every_cell)
{
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        const struct geometry *geometry = &size_classes[i].geometry;
        for (size_t cell = 0; cell < geometry->cells; cell++) {
            REQUIRE(geometry_cell_index(geometry, cell * geometry->cell) == cell);
            REQUIRE(geometry_cell_index(geometry, (cell + 1) * geometry->cell - 1) == cell);
        }
    }
}
