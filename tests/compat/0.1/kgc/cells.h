/* Headers, cell sizes and size classes. Programs include <kgc.h>, never this. Compiled programs
 * hold this code, so it is part of the binary interface. */
#ifndef KGC_CELLS_H
#define KGC_CELLS_H

#include "types.h"

#ifdef __cplusplus
#define KGC_CAST_(type, value) reinterpret_cast<type>(value)
#define KGC_CONVERT_(type, value) static_cast<type>(value)
#else
#define KGC_CAST_(type, value) ((type)(value))
#define KGC_CONVERT_(type, value) ((type)(value))
#endif

enum {
    KGC_HEADER_SIZE_ = 8,
    KGC_SMALL_CELL_ = 256, /* the largest cell that is allocated inline */
    KGC_SMALL_CLASSES_ = 46,
    KGC_REFS_KIND_ = 8 /* in a header, in place of a type. Bytes have 0. */
};

/* The word before each object. Its extent is the element count plus one, or 0 from kgc_new.
 *
 *     63           48 47                                   3 2            0
 *    | extent, 0..15 | address of the kgc_type, or the kind | extent, 16..18 |
 */
KGC_INLINE_ uintptr_t kgc_header_(uintptr_t kind, size_t extent)
{
    return kind | extent << 48 | extent >> 16;
}

/* Cells grow by 8 bytes from 16 to 128, and then in eight steps to each doubling. */
KGC_INLINE_ size_t kgc_cell_step_(size_t cell)
{
    return 60U - (KGC_CONVERT_(unsigned, __builtin_clzl((cell - 1) | 64)) & 63U);
}

KGC_INLINE_ size_t kgc_cell_size_(size_t size, size_t alignment)
{
    size_t last = (size + (size == 0) + KGC_HEADER_SIZE_ - 1) | (alignment - 1) | 7;
    return (last | ((1UL << kgc_cell_step_(last + 1)) - 1)) + 1;
}

/* Each size has two classes. Marking need not touch a leaf, which is an object with no references.
 */
KGC_INLINE_ size_t kgc_size_class_(size_t cell, bool is_leaf)
{
    size_t step = kgc_cell_step_(cell);
    return 2 * (8 * step + (cell >> step) - 26) + is_leaf;
}

KGC_INLINE_ bool kgc_is_leaf_(const kgc_type *type)
{
    return !type->ref_words_ && !type->tail_is_refs_;
}

KGC_INLINE_ bool kgc_is_small_(size_t size)
{
    return size <= KGC_SMALL_CELL_ - KGC_HEADER_SIZE_;
}

#endif
