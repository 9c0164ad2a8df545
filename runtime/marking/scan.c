#include "marking/scan.h"

#include "marking/cards.h"
#include "marking/scanner.h"
#include "objects/weak_types.h"
#include "plain/hooks.h"

/* A stack item is an object with a header, or has one of these tags in its low bits:
 *   HEADERLESS_ITEM  an object with none
 *   SLICES  the address in an object at which 2^n slices start, with n in the top 16 bits
 *   CARDS   the number of a block, shifted left, from which to the end of its chunk
 *   PIECE   the start of n times PLAIN_PIECE bytes to scan again, with n in the top 16 bits */
enum { SLICES = 2, CARDS = 3, PIECE = 4, TAG_BITS = 7, TAG_SHIFT = 3, ORDER_SHIFT = 48 };

#define SLICE (2 * KIB)

enum {
    QUEUE = 64, /* objects between their prefetch and their scan: enough to cover a cache miss */
    STEP = 2048,
    SHORT_STEP = 128,
    BITS_AHEAD = 16,
    SLICE_COST = SLICE / 32,
    CARD_COST = CARD / 32,
    CARDS_AHEAD = 4
};

static void scan_any_slot(void *scanner, kgc_ref *slot)
{
    scan_slot(scanner, slot);
}

/* A weak object that is being evacuated is scanned like any other, since its copy could not be
 * cleared. Only a minor cycle meets one, on a card. */
static NOINLINE void scan_unusual(const struct scan_rules *rules, struct mark_stack *stack,
                                  uintptr_t object, bool may_have_moved)
{
    struct shape shape = object_shape(object);
    if (shape_is_weak(shape) && !may_have_moved && scan_white_target(rules, (kgc_ref *)object)) {
        mark_stack_note(stack, object);
        return;
    }
    struct scanner scanner = any_scanner(rules, stack);
    object_visit(object, shape, WHOLE_OBJECT, scan_any_slot, &scanner);
    stack->top = scanner.top;
}

/* Returns false if the object is an ordinary one. The hot loops' scanner must not escape. */
ALWAYS_INLINE bool scan_if_unusual(struct scanner *scanner, uintptr_t object, struct shape shape,
                                   bool is_on_card)
{
    if (likely(!shape.type || !(shape.type->ref_words_ & KGC_WIDE_)) ||
        (!shape_is_weak(shape) && !shape_is_traced(shape)))
        return false;
    scanner->stack->top = scanner->top;
    scan_unusual(scanner->rules, scanner->stack, object, is_on_card && may_be_moving(object));
    scanner->top = scanner->stack->top;
    return true;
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
    if (shape.type == &plain_type)
        scan_plain_words(scanner, from, min_size(from + SLICE, end));
    else
        object_visit_fields(object, shape, (struct range){from, from + SLICE}, scan_slot, scanner);
}

ALWAYS_INLINE size_t scan_first_slice(struct scanner *scanner, uintptr_t object, struct shape shape)
{
    size_t size = shape_size(shape);
    size_t order = size > SLICE ? lowest_bit(next_power_of_two(size) / SLICE) : 0;
    scan_slices(scanner, object, shape, object, order);
    return 1 + min_size(size, SLICE) * SLICE_COST / SLICE;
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
    uintptr_t end = end_of_small_plain(object);
    if (end) {
        scan_plain_words(scanner, object, end);
        return 1;
    }
    struct shape shape = object_shape(object);
    if (scan_if_unusual(scanner, object, shape, false))
        return 1 + shape_size(shape) * SLICE_COST / SLICE;
    return scan_first_slice(scanner, object, shape);
}

/* White objects are left out: they may be dead, and are traced if they are not. `whole` is the
 * last object that was scanned whole, as one with a trace callback must be. */
ALWAYS_INLINE void scan_card(struct scanner *scanner, uintptr_t start, uintptr_t *whole)
{
    const struct span *span = span_of(start);
    uintptr_t object = span_object_at(span, max_size(start, span_object(span, 0)));
    uintptr_t end = min_size(start + CARD, span_objects_end(span));
    for (; object && object < end; object += span->geometry.cell) {
        if (!bitmap_test(heap.old, object) || bitmap_test(scanner->white, object) ||
            object == *whole)
            continue;
        struct shape shape = object_shape(object);
        if (scan_if_unusual(scanner, object, shape, true))
            *whole = object;
        else
            object_visit_fields(object, shape, (struct range){start, start + CARD}, scan_slot,
                                scanner);
    }
}

/* It leaves the rest of the chunk for later once it has done some work, unless that would mean
 * scanning an object whole again. */
ALWAYS_INLINE size_t scan_cards(struct scanner *scanner, uint8_t *table, struct block block)
{
    uint16_t dirty[CARDS_PER_JOB];
    uintptr_t whole = 0;
    size_t total = 0;
    do {
        size_t count = cards_take_dirty(table, block.index, dirty);
        uintptr_t start = block_start(block);
        for (size_t i = 0; count && i < count + CARDS_AHEAD; i++) {
            for (size_t line = 0; i < count && line < CARD; line += 64)
                __builtin_prefetch((void *)(start + dirty[i] * CARD + line));
            if (i >= CARDS_AHEAD)
                scan_card(scanner, start + dirty[i - CARDS_AHEAD] * CARD, &whole);
        }
        total += count;
        block.index += BLOCKS_PER_CARD_JOB;
    } while (block.index % BLOCKS_PER_CHUNK && (whole || total < CARDS_PER_JOB / 4));
    if (block.index % BLOCKS_PER_CHUNK)
        push(scanner, block.index << TAG_SHIFT | CARDS);
    return CARD_COST * (total + 1);
}

ALWAYS_INLINE size_t scan_tagged(struct scanner *scanner, const struct scan_rules *rules,
                                 uintptr_t item)
{
    if (scanner->is_minor && (item & TAG_BITS) == CARDS)
        return scan_cards(scanner, rules->cards, block_at(item >> TAG_SHIFT));
    uintptr_t from = item & low_bits(ORDER_SHIFT) & ~(uintptr_t)TAG_BITS;
    if ((item & TAG_BITS) == HEADERLESS_ITEM)
        return scan_first_slice(scanner, from, headerless_shape(from));
    if (item & PIECE) {
        size_t size = (item >> ORDER_SHIFT) * PLAIN_PIECE;
        scanner->stack->top = scanner->top;
        plain_rescan(rules, scanner->stack, from, from + size);
        scanner->top = scanner->stack->top;
        return size / SLICE * SLICE_COST / 2;
    }
    uintptr_t object = span_object_at(span_of(from), from);
    scan_slices(scanner, object, object_shape(object), from, item >> ORDER_SHIFT);
    return SLICE_COST;
}

ALWAYS_INLINE size_t scan_item(struct scanner *scanner, const struct scan_rules *rules,
                               uintptr_t item)
{
    return unlikely(item & TAG_BITS) ? scan_tagged(scanner, rules, item)
                                     : scan_object(scanner, item);
}

static NOINLINE size_t scan_any(const struct scan_rules *rules, struct mark_stack *stack,
                                uintptr_t item)
{
    struct scanner scanner = any_scanner(rules, stack);
    size_t cost = scan_item(&scanner, rules, item);
    stack->top = scanner.top;
    return cost;
}

/* The same as scan_item, with all but the commonest case out of line. */
ALWAYS_INLINE size_t scan_mostly_plain(struct scanner *scanner, uintptr_t item)
{
    uintptr_t object = item & ~(uintptr_t)TAG_BITS;
    uintptr_t end = 0;
    if (likely((item & TAG_BITS) == HEADERLESS_ITEM))
        end = end_of_small_headerless(object);
    else if (item == object)
        end = end_of_small_plain(object);
    size_t cost = 1;
    if (unlikely(!end)) {
        scanner->stack->top = scanner->top;
        cost = scan_any(scanner->rules, scanner->stack, item);
        scanner->top = scanner->stack->top;
    }
    for (uintptr_t at = object + sizeof at; at <= end; at += sizeof at) {
        if (likely(scan_plain_word_quickly(scanner, read_word_racily(at - sizeof at))))
            continue;
        scanner->stack->top = scanner->top;
        scan_plain_range(scanner->rules, scanner->stack, at - sizeof at, at);
        scanner->top = scanner->stack->top;
    }
    return cost;
}

ALWAYS_INLINE size_t step(const struct scan_rules *rules, struct mark_stack *stack, bool is_minor,
                          bool is_parallel, bool is_mostly_plain)
{
    struct scanner scanner = scanner_for(rules, stack, is_minor, is_parallel);
    uintptr_t queue[QUEUE];
    size_t queued = 0;
    size_t scanned = 0;
    size_t cost = 0;
    while (cost < STEP) {
        while (queued - scanned < QUEUE && mark_stack_depth(scanner.top)) {
            uintptr_t item = *--scanner.top;
            uintptr_t cell = is_mostly_plain && (item & HEADERLESS_ITEM) ? item : item - HEADER;
            __builtin_prefetch((void *)cell);
            __builtin_prefetch((void *)(cell + 64));
            queue[queued++ % QUEUE] = item;
        }
        if (queued == scanned)
            break;
        uintptr_t item = queue[scanned++ % QUEUE];
        cost +=
            is_mostly_plain ? scan_mostly_plain(&scanner, item) : scan_item(&scanner, rules, item);
    }
    while (queued != scanned)
        push(&scanner, queue[--queued % QUEUE]);
    stack->top = scanner.top;
    return cost;
}

FOR_EACH_CPU static size_t step_by_rules(const struct scan_rules *rules, struct mark_stack *stack)
{
    if (rules->kind == MINOR)
        return rules->is_parallel ? step(rules, stack, true, true, false)
                                  : step(rules, stack, true, false, false);
    return rules->is_parallel ? step(rules, stack, false, true, false)
                              : step(rules, stack, false, false, false);
}

FOR_EACH_CPU static size_t step_mostly_plain(const struct scan_rules *rules,
                                             struct mark_stack *stack)
{
    return rules->is_parallel ? step(rules, stack, false, true, true)
                              : step(rules, stack, false, false, true);
}

bool scan_step(const struct scan_rules *rules, struct mark_stack *stack)
{
    return (rules->is_mostly_plain ? step_mostly_plain : step_by_rules)(rules, stack) >= SHORT_STEP;
}

bool scan_shade(const struct scan_rules *rules, struct mark_stack *stack, const uintptr_t *objects,
                size_t count)
{
    struct scanner scanner = any_scanner(rules, stack);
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
    struct scanner scanner = any_scanner(rules, stack);
    for (size_t i = 0; i < count; i++)
        scan_slot(&scanner, &slots[i]);
    stack->top = scanner.top;
}

bool scan_is_white(const struct scan_rules *rules, uintptr_t object)
{
    return (rules->kind == MAJOR || block_has(block_of(object), BLOCK_HAS_YOUNG)) &&
           bitmap_test(heap.white[rules->kind], object);
}

uintptr_t scan_white_target(const struct scan_rules *rules, kgc_ref *slot)
{
    struct scanner scanner = any_scanner(rules, &(struct mark_stack){0});
    uintptr_t object = target_of(&scanner, slot) & heap.address_bits;
    return object && scan_is_white(rules, object) ? object : 0;
}

void scan_push_cards(struct mark_stack *stack, size_t chunk)
{
    stack->top = mark_stack_push(stack, stack->top, chunk * BLOCKS_PER_CHUNK << TAG_SHIFT | CARDS);
}

void scan_push_plain(struct mark_stack *stack, uintptr_t start, size_t size)
{
    stack->top =
        mark_stack_push(stack, stack->top, size / PLAIN_PIECE << ORDER_SHIFT | start | PIECE);
}

/* Static data has gaps that AddressSanitizer forbids. */
READS_RACILY void scan_plain_range(const struct scan_rules *rules, struct mark_stack *stack,
                                   uintptr_t from, uintptr_t to)
{
    struct scanner scanner = any_scanner(rules, stack);
    scan_plain_words(&scanner, round_up(from, sizeof from), to);
    stack->top = scanner.top;
}

/* It is black meanwhile, so that it does not shade itself. */
void scan_contents(const struct scan_rules *rules, struct mark_stack *stack, uintptr_t object)
{
    uint64_t *word = bitmap_word(heap.white[rules->kind], object);
    store_relaxed(word, *word & ~bitmap_bit(object));
    if (is_plain(object))
        scan_plain_range(rules, stack, object, object + shape_size(object_shape(object)));
    else
        scan_unusual(rules, stack, object, false);
    bitmap_set(heap.white[rules->kind], object);
}
