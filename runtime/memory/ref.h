/* Coloured references, as slots hold them. memory/layout.h draws the bits. */
#ifndef KGC_MEMORY_REF_H
#define KGC_MEMORY_REF_H

#include "memory/layout.h"

/* Acquire: pairs with the release in kgc_write_ref_ and with ref_replace, so that whoever sees a
 * reference sees its object. */
ALWAYS_INLINE kgc_ref ref_read(const kgc_ref *slot)
{
    return (kgc_ref){load_acquire(&slot->word_)};
}

ALWAYS_INLINE bool ref_replace(kgc_ref *slot, kgc_ref expected, kgc_ref desired)
{
    return compare_and_swap(&slot->word_, &expected.word_, desired.word_);
}

ALWAYS_INLINE bool ref_is_null(kgc_ref ref)
{
    return ref.word_ == 0;
}

ALWAYS_INLINE bool is_immediate(uintptr_t word)
{
    return word & KGC_TAG_BITS_;
}

/* Of a value, or of the word in a slot. */
ALWAYS_INLINE bool is_object(uintptr_t word)
{
    return word && !is_immediate(word);
}

ALWAYS_INLINE uintptr_t other_colour(uintptr_t colour)
{
    return colour ^ heap.colours[0] ^ heap.colours[1];
}

ALWAYS_INLINE bool ref_has_colour(kgc_ref ref, uintptr_t colour)
{
    return ref.word_ & colour;
}

/* Where the object was when the reference was written. */
ALWAYS_INLINE uintptr_t ref_address(kgc_ref ref)
{
    return ref.word_ & heap.address_bits;
}

ALWAYS_INLINE uintptr_t ref_value(kgc_ref ref)
{
    return is_immediate(ref.word_) ? ref.word_ : ref_address(ref);
}

/* In checking mode a reference carries a hash of its slot's address, which is never zero. A
 * reference that was copied by hand carries the wrong one. */
ALWAYS_INLINE uintptr_t slot_signature(const kgc_ref *slot)
{
    if (likely(!heap.signs_refs))
        return 0;
    return ((uintptr_t)slot / sizeof *slot % 65521 + 1) << 48;
}

ALWAYS_INLINE kgc_ref ref_for_slot(const kgc_ref *slot, uintptr_t value, uintptr_t colour)
{
    return (kgc_ref){is_object(value) ? value | colour | slot_signature(slot) : value};
}

/* A stale reference brought up to date. It keeps its signature, right or wrong. */
ALWAYS_INLINE kgc_ref ref_healed(kgc_ref stale, uintptr_t object, uintptr_t colour)
{
    return (kgc_ref){(stale.word_ & SIGNATURE_BITS) | object | colour};
}

#endif
