/* Plain objects. They share spans with the other fixed objects that hold references, and have no
 * declared slots. */
#ifndef KGC_HEAP_PLAIN_H
#define KGC_HEAP_PLAIN_H

#include "heap/object.h"
#include "os/checkers.h"

INTERNAL const kgc_type plain_type;
/* It is set between cycles, and stays set. */
INTERNAL bool uses_plain_pointers;

ALWAYS_INLINE bool is_plain(uintptr_t object)
{
    return (object_header(object) & HEADER_KIND_BITS) == (uintptr_t)&plain_type;
}

/* Of a plain object under 2 KiB, from its header alone. It gives 0 for any other. */
ALWAYS_INLINE uintptr_t end_of_small_plain(uintptr_t object)
{
    uintptr_t header = object_header(object) ^ (uintptr_t)&plain_type;
    size_t size = (header >> 48 | header << 16) - 1;
    return likely(size < 2 * KIB) ? object + size : 0;
}

/* The byte whose cell a plain word keeps alive. An object starts after its header, so this takes
 * pointers at, into and just past it. */
ALWAYS_INLINE uintptr_t byte_kept_by(uintptr_t word)
{
    return word - 1;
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
