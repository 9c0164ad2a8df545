/* Shading what one slot leads to. Every marking loop is built from these. */
#ifndef KGC_MARKING_SCANNER_H
#define KGC_MARKING_SCANNER_H

#include "evacuation/forwarding.h"
#include "marking/mark_stack.h"
#include "marking/ownership.h"
#include "marking/scan_rules.h"
#include "memory/ref.h"
#include "objects/plain.h"

/* All that the hot loop reads, as a local that the compiler can keep in registers. Each loop is
 * compiled for constant `is_minor` and `is_parallel`. */
struct scanner {
    bool is_minor;
    bool is_parallel;
    uintptr_t *top;
    struct mark_stack *stack;
    uint64_t *white;
    const uint8_t *block_flags;
    uintptr_t offset_bits;
    uintptr_t base;
    uintptr_t unusual_bits; /* the stale colour, and the tags of immediates */
    const uint8_t *block_owners;
    unsigned worker;
    const struct scan_rules *rules;
};

ALWAYS_INLINE struct scanner scanner_for(const struct scan_rules *rules, struct mark_stack *stack,
                                         bool is_minor, bool is_parallel)
{
    return (struct scanner){is_minor,
                            is_parallel,
                            stack->top,
                            stack,
                            heap.white[is_minor ? MINOR : MAJOR],
                            heap.block_flags,
                            heap.offset_bits,
                            heap.base,
                            other_colour(rules->good_colour) | KGC_TAG_BITS_,
                            heap.block_owners,
                            stack->worker,
                            rules};
}

ALWAYS_INLINE void push(struct scanner *scanner, uintptr_t item)
{
    scanner->top = mark_stack_push(scanner->stack, scanner->top, item);
}

/* The tag of an object on a mark stack: see marking/scan.c. */
enum { HEADERLESS_ITEM = 1 };

ALWAYS_INLINE uintptr_t item_for(uintptr_t object, unsigned flags)
{
    return object | (flags & BLOCK_HEADERLESS ? HEADERLESS_ITEM : 0);
}

/* `address` may be plain or coloured. */
ALWAYS_INLINE bool shade(struct scanner *scanner, uintptr_t address)
{
    struct offset offset = {address & scanner->offset_bits};
    unsigned flags = scanner->block_flags[offset.bytes / BLOCK];
    if (scanner->is_minor && !(flags & BLOCK_HAS_YOUNG))
        return false;
    if (scanner->is_parallel &&
        unlikely(
            !worker_owns_block(scanner->block_owners, block_of_offset(offset), scanner->worker)) &&
        !ownership_take_or_mail(scanner->worker, address))
        return false;
    uint64_t *word = &scanner->white[offset.bytes / BYTES_PER_BITMAP_WORD];
    uint64_t bit = bitmap_bit(offset.bytes);
    uint64_t bits = load_relaxed(word);
    if (!(bits & bit))
        return false;
    store_relaxed(word, bits ^ bit);
    uintptr_t item = scanner->base + offset.bytes;
    unsigned has_keys = BLOCK_HAS_KEYS << (scanner->is_minor ? MINOR : MAJOR);
    if (unlikely(flags & (has_keys | BLOCK_HEADERLESS))) {
        if (flags & has_keys)
            mark_stack_note(scanner->stack, item | SHADED_KEY);
        item = item_for(item, flags);
    }
    if (!(flags & BLOCK_OF_LEAVES))
        push(scanner, item);
    return true;
}

/* If the slot changes first, the store has logged the object or the load has healed it. */
ALWAYS_INLINE uintptr_t heal(kgc_ref *slot, kgc_ref stale, uintptr_t stale_colour)
{
    uintptr_t object = ref_address(stale);
    if (forwarding_of(object))
        object = forwarded_address(object);
    ref_replace(slot, stale, ref_healed(stale, object, other_colour(stale_colour)));
    return object;
}

/* The object that a slot leads to, plain or coloured, or 0 if it is none that can be white. */
ALWAYS_INLINE uintptr_t target_of(const struct scanner *scanner, kgc_ref *slot)
{
    kgc_ref ref = ref_read(slot);
    if (likely(!(ref.word_ & scanner->unusual_bits)))
        return ref.word_;
    if (is_immediate(ref.word_))
        return 0;
    if (!scanner->is_minor)
        return heal(slot, ref, scanner->unusual_bits & ~(uintptr_t)KGC_TAG_BITS_);
    /* Only old objects are evacuated, and a young one may be there now. */
    return forwarding_of(ref.word_) ? 0 : ref.word_;
}

ALWAYS_INLINE void scan_slot(void *context, kgc_ref *slot)
{
    uintptr_t address = target_of(context, slot);
    if (address)
        shade(context, address);
}

/* Most words lie outside the heap or point at the start of an object, which its bits show without
 * its span. Returns false for the others. */
ALWAYS_INLINE bool scan_plain_word_quickly(struct scanner *scanner, uintptr_t word)
{
    struct offset offset = {word - scanner->base};
    if (offset.bytes > scanner->offset_bits)
        return true;
    unsigned flags = scanner->block_flags[offset.bytes / BLOCK];
    if (unlikely(offset.bytes % GRANULE ||
                 (flags & ~(BLOCK_OF_LEAVES | BLOCK_HEADERLESS)) != (BLOCK_ADOPTED | BLOCK_STAYS)))
        return false;
    uint64_t *white = &scanner->white[offset.bytes / BYTES_PER_BITMAP_WORD];
    uint64_t bits = load_relaxed(white);
    uint64_t bit = bitmap_bit(offset.bytes);
    if (!(bits & bit))
        return load_relaxed(&heap.old[offset.bytes / BYTES_PER_BITMAP_WORD]) & bit;
    if (scanner->is_parallel &&
        unlikely(
            !worker_owns_block(scanner->block_owners, block_of_offset(offset), scanner->worker)))
        return false;
    store_relaxed(white, bits ^ bit);
    if (!(flags & BLOCK_OF_LEAVES))
        push(scanner, item_for(word, flags));
    return true;
}

/* Only an allocated cell can be white, so a stray word never leads to dangling fields. */
ALWAYS_INLINE void scan_plain_word(struct scanner *scanner, uintptr_t word)
{
    if (scan_plain_word_quickly(scanner, word))
        return;
    uintptr_t kept = byte_kept_by(word);
    uintptr_t object =
        block_has(block_of(kept), scanner->is_minor ? BLOCK_HAS_YOUNG : BLOCK_ADOPTED)
            ? span_object_at(span_of(kept), kept)
            : 0;
    if (object)
        shade(scanner, object);
}

ALWAYS_INLINE void scan_plain_words(struct scanner *scanner, uintptr_t from, uintptr_t to)
{
    for (; from + sizeof from <= to; from += sizeof from)
        scan_plain_word(scanner, read_plain_word(from));
}

/* For code that is not compiled for each kind of cycle. It must put `top` back. */
ALWAYS_INLINE struct scanner any_scanner(const struct scan_rules *rules, struct mark_stack *stack)
{
    return scanner_for(rules, stack, rules->kind == MINOR, rules->is_parallel);
}

#endif
