#include "marking/scan.h"

#include "evacuation/forwarding.h"
#include "heap/object.h"
#include "heap/ref.h"
#include "marking/cards.h"
#include "marking/territory.h"

/* A stack item is an object, or has one of these tags in its low bits:
 *   SLICES  the address in an object at which 2^n slices start, with n in the top 16 bits
 *   CARDS   the number of a chunk, shifted left */
enum { SLICES = 1, CARDS = 2, TAG_BITS = 7, TAG_SHIFT = 3, ORDER_SHIFT = 48 };

#define SLICE (2 * KIB)

enum {
    QUEUE = 64, /* objects between their prefetch and their scan: enough to cover a cache miss */
    STEP = 4096,
    SHORT_STEP = 128,
    BITS_AHEAD = 16,
    SLICE_COST = SLICE / 32,
    CARD_COST = CARD / 32,
    CARDS_AHEAD = 4
};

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
    uintptr_t stale_colour;
    const uint8_t *block_owners;
    unsigned worker;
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
                            other_colour(rules->good_colour),
                            heap.block_owners,
                            stack->worker};
}

ALWAYS_INLINE void push(struct scanner *scanner, uintptr_t item)
{
    scanner->top = mark_stack_push(scanner->stack, scanner->top, item);
}

/* `address` may be plain or coloured. */
ALWAYS_INLINE bool shade(struct scanner *scanner, uintptr_t address)
{
    size_t offset = address & scanner->offset_bits;
    unsigned flags = scanner->block_flags[offset / BLOCK];
    if (scanner->is_minor && !(flags & BLOCK_HAS_YOUNG))
        return false;
    if (scanner->is_parallel &&
        unlikely(!territory_is_own(scanner->block_owners, offset / BLOCK, scanner->worker)) &&
        !territory_take_or_mail(scanner->worker, address))
        return false;
    uint64_t *word = &scanner->white[offset / BYTES_PER_BITMAP_WORD];
    uint64_t bit = bitmap_bit(offset);
    uint64_t bits = load_relaxed(word);
    if (!(bits & bit))
        return false;
    store_relaxed(word, bits ^ bit);
    if (!(flags & BLOCK_OF_LEAVES))
        push(scanner, scanner->base + offset);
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

ALWAYS_INLINE void scan_slot(void *context, kgc_ref *slot)
{
    struct scanner *scanner = context;
    kgc_ref ref = ref_read(slot);
    if (ref_is_null(ref))
        return;
    uintptr_t address = ref.word_;
    if (unlikely(ref_has_colour(ref, scanner->stale_colour))) {
        if (!scanner->is_minor)
            address = heal(slot, ref, scanner->stale_colour);
        else if (forwarding_of(address))
            return; /* only old objects are evacuated, and a young one may be there now */
    }
    shade(scanner, address);
}

/* Pushes the upper half of the slices again and again, so that thieves get large shares. */
ALWAYS_INLINE void scan_slices(struct scanner *scanner, uintptr_t object, struct shape shape,
                               uintptr_t from, uintptr_t order)
{
    uintptr_t end = object + shape_size(shape);
    while (order--) {
        uintptr_t upper = from + (SLICE << order);
        if (upper < end)
            push(scanner, order << ORDER_SHIFT | upper | SLICES);
    }
    object_visit(object, shape, (struct range){from, from + SLICE}, scan_slot, scanner);
}

/* Returns its cost, in small objects. */
ALWAYS_INLINE size_t scan_object(struct scanner *scanner, uintptr_t object)
{
    uintptr_t header = object_header(object);
    if (likely(!(header & ~HEADER_KIND_BITS) && header > KGC_REFS_KIND_)) {
        uint64_t words = ((const kgc_type *)header)->ref_words_;
        if (likely(!(words & KGC_WIDE_))) {
            for (; words; words &= words - 1)
                scan_slot(scanner, (kgc_ref *)object + lowest_bit(words));
            return 1;
        }
    }
    struct shape shape = object_shape(object);
    size_t size = shape_size(shape);
    size_t order = size > SLICE ? lowest_bit(next_power_of_two(size) / SLICE) : 0;
    scan_slices(scanner, object, shape, object, order);
    return 1 + min_size(size, SLICE) * SLICE_COST / SLICE;
}

/* White objects are left out: they may be dead, and are traced if they are not. */
ALWAYS_INLINE void scan_card(struct scanner *scanner, uintptr_t start)
{
    const struct span *span = span_of(start);
    uintptr_t object = span_object_at(span, max_size(start, span_object(span, 0)));
    uintptr_t end = min_size(start + CARD, span_objects_end(span));
    for (; object && object < end; object += span->geometry.cell) {
        if (bitmap_test(heap.old, object) && !bitmap_test(scanner->white, object))
            object_visit(object, object_shape(object), (struct range){start, start + CARD},
                         scan_slot, scanner);
    }
}

ALWAYS_INLINE size_t scan_cards(struct scanner *scanner, uint8_t *table, size_t chunk)
{
    uint16_t dirty[CARDS_PER_CHUNK];
    size_t count = cards_take_dirty(table, chunk, dirty);
    uintptr_t start = heap.base + chunk * CHUNK;
    for (size_t i = 0; i < count + CARDS_AHEAD; i++) {
        for (size_t line = 0; i < count && line < CARD; line += 64)
            __builtin_prefetch((void *)(start + dirty[i] * CARD + line));
        if (i >= CARDS_AHEAD)
            scan_card(scanner, start + dirty[i - CARDS_AHEAD] * CARD);
    }
    return CARD_COST * (count + 1);
}

ALWAYS_INLINE size_t scan_tagged(struct scanner *scanner, const struct scan_rules *rules,
                                 uintptr_t item)
{
    if (scanner->is_minor && (item & CARDS))
        return scan_cards(scanner, rules->cards, item >> TAG_SHIFT);
    uintptr_t from = item & low_bits(ORDER_SHIFT) & ~(uintptr_t)TAG_BITS;
    uintptr_t object = span_object_at(span_of(from), from);
    scan_slices(scanner, object, object_shape(object), from, item >> ORDER_SHIFT);
    return SLICE_COST;
}

ALWAYS_INLINE size_t step(const struct scan_rules *rules, struct mark_stack *stack, bool is_minor,
                          bool is_parallel)
{
    struct scanner scanner = scanner_for(rules, stack, is_minor, is_parallel);
    uintptr_t queue[QUEUE];
    size_t queued = 0;
    size_t scanned = 0;
    size_t cost = 0;
    while (cost < STEP) {
        while (queued - scanned < QUEUE && mark_stack_depth(scanner.top)) {
            uintptr_t item = *--scanner.top;
            __builtin_prefetch((void *)(item - HEADER));
            __builtin_prefetch((void *)(item - HEADER + 64));
            queue[queued++ % QUEUE] = item;
        }
        if (queued == scanned)
            break;
        uintptr_t item = queue[scanned++ % QUEUE];
        cost += unlikely(item & TAG_BITS) ? scan_tagged(&scanner, rules, item)
                                          : scan_object(&scanner, item);
    }
    while (queued != scanned)
        push(&scanner, queue[--queued % QUEUE]);
    stack->top = scanner.top;
    return cost;
}

FOR_EACH_CPU static size_t step_by_rules(const struct scan_rules *rules, struct mark_stack *stack)
{
    if (rules->kind == MINOR)
        return rules->is_parallel ? step(rules, stack, true, true)
                                  : step(rules, stack, true, false);
    return rules->is_parallel ? step(rules, stack, false, true) : step(rules, stack, false, false);
}

bool scan_step(const struct scan_rules *rules, struct mark_stack *stack)
{
    return step_by_rules(rules, stack) >= SHORT_STEP;
}

bool scan_shade(const struct scan_rules *rules, struct mark_stack *stack, const uintptr_t *objects,
                size_t count)
{
    struct scanner scanner = scanner_for(rules, stack, rules->kind == MINOR, rules->is_parallel);
    bool found_white = false;
    for (size_t i = 0; i < count; i++) {
        if (i + BITS_AHEAD < count)
            __builtin_prefetch(bitmap_word(scanner.white, objects[i + BITS_AHEAD]));
        found_white |= shade(&scanner, objects[i]);
    }
    stack->top = scanner.top;
    return found_white;
}

void scan_slots(const struct scan_rules *rules, struct mark_stack *stack, kgc_ref *slots,
                size_t count)
{
    struct scanner scanner = scanner_for(rules, stack, rules->kind == MINOR, rules->is_parallel);
    for (size_t i = 0; i < count; i++)
        scan_slot(&scanner, &slots[i]);
    stack->top = scanner.top;
}

void scan_push_cards(struct mark_stack *stack, size_t chunk)
{
    stack->top = mark_stack_push(stack, stack->top, chunk << TAG_SHIFT | CARDS);
}
