/* Plain objects. They have no declared slots. Those with a header share spans with the other
 * fixed objects that hold references. */
#ifndef KGC_OBJECTS_PLAIN_H
#define KGC_OBJECTS_PLAIN_H

#include "objects/object.h"
#include "os/checkers.h"

INTERNAL const kgc_type plain_type;
/* It is set between cycles, and stays set. */
INTERNAL bool uses_plain_pointers;

ALWAYS_INLINE bool is_plain(uintptr_t object)
{
    if (is_headerless(object))
        return !span_of(object)->traits.is_leaf;
    return (object_header(object) & HEADER_KIND_BITS) == (uintptr_t)&plain_type;
}

/* For an object with a header: its end if it is plain and under 2 KiB, or else 0. */
ALWAYS_INLINE uintptr_t end_of_small_plain(uintptr_t object)
{
    uintptr_t header = object_header(object) ^ (uintptr_t)&plain_type;
    size_t size = (header >> 48 | header << 16) - 1;
    return likely(size < 2 * KIB) ? object + size : 0;
}

/* The same for a headerless object in a span that a cycle has seen. */
ALWAYS_INLINE uintptr_t end_of_small_headerless(uintptr_t object)
{
    size_t size = whole_cell_sizes[heap.block_cuts[block_of(object).index]];
    return likely(size) ? object + size : 0;
}

/* The byte whose cell a plain word in the heap keeps alive. For an object that starts after a
 * header, this takes pointers at, into and just past it. None of those that stay ends with its
 * span, where a headerless one could start. */
ALWAYS_INLINE uintptr_t byte_kept_by(uintptr_t word)
{
    return word - !block_has(block_of(word), BLOCK_HEADERLESS);
}

#if UNDER_TSAN
READS_RACILY __attribute__((unused)) static
#else
ALWAYS_INLINE
#endif
    uintptr_t
    read_word_racily(uintptr_t address)
{
    return *(const volatile uintptr_t *)address;
}

ALWAYS_INLINE uintptr_t read_plain_word(uintptr_t address)
{
    uintptr_t word = read_word_racily(address);
    return unlikely(is_under_valgrind) ? memcheck_trust(word) : word;
}

/* Calls `visit` on each word of a range that points to an allocated object. It is not for marking.
 */
void visit_plain_words(struct range range,
                       void (*visit)(void *context, uintptr_t word_address, uintptr_t object),
                       void *context);

#endif
