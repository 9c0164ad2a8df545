/* Scanning plain objects again, in address order. Most of the pause goes here. */
/* Nearly every word lies outside the heap or points at the start of a marked object. One loop picks
 * out the words in the heap and a second looks up their bits. Neither has a branch that depends on
 * a word, so the cache misses of many lookups overlap. */
#include "marking/scan.h"
#include "marking/scanner.h"
#include "plain/hooks.h"

#define AHEAD (2 * KIB)
#define STRETCH BYTES_PER_BITMAP_WORD
enum { BATCH = 256, LINE = 64 };

static NOINLINE void scan_carefully(const struct scan_rules *rules, struct mark_stack *stack,
                                    uintptr_t place)
{
    if (is_plain(span_object_at(span_of(place), place)))
        scan_plain_range(rules, stack, place, place + sizeof place);
}

ALWAYS_INLINE uintptr_t word_at(uintptr_t place, bool is_checked)
{
    return is_checked ? read_plain_word(place) : read_word_racily(place);
}

/* Text and numbers often fill the end of an object. This compiles to a few vector instructions. */
ALWAYS_INLINE bool line_has_heap_word(uintptr_t start, uintptr_t base, uintptr_t offset_bits)
{
    if (UNDER_TSAN)
        return true;
    uintptr_t found = 0;
    for (size_t i = 0; i < LINE / sizeof start; i++)
        found |= -(uintptr_t)((((const uintptr_t *)start)[i] & ~offset_bits) == base);
    return found;
}

ALWAYS_INLINE void look_up(const struct scan_rules *rules, struct mark_stack *stack,
                           const uintptr_t *places, size_t count, bool is_checked)
{
    const uint16_t *cuts = heap.block_cuts;
    const uint64_t *white = heap.white[rules->kind];
    uintptr_t offset_bits = heap.offset_bits;
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(&white[(word_at(places[i], is_checked) & offset_bits) / STRETCH]);
    for (size_t i = 0; i < count; i++) {
        struct offset offset = {word_at(places[i], is_checked) & offset_bits};
        if (unlikely(!is_start_of_cell(cuts, offset) ||
                     (load_relaxed(&white[offset.bytes / STRETCH]) & bitmap_bit(offset.bytes))))
            scan_carefully(rules, stack, places[i]);
    }
}

/* The objects that start in a stretch and are to be scanned. */
ALWAYS_INLINE uint64_t due_bits(const struct span *span, uintptr_t fill, enum cycle_kind kind,
                                uintptr_t address)
{
    uint64_t old = load_relaxed(bitmap_word(heap.old, address));
    uint64_t bits = old & ~load_relaxed(bitmap_word(heap.white[kind], address));
    if (!fill)
        return bits;
    uintptr_t start = span_start(span);
    return bits |
           (filled_objects(span, (address - start) / STRETCH, (fill - start) / GRANULE) & ~old);
}

ALWAYS_INLINE void scan_all(const struct scan_rules *rules, struct mark_stack *stack,
                            uintptr_t from, uintptr_t to, bool is_checked)
{
    const struct span *span = span_of(from);
    uintptr_t fill = rules->kind == MINOR ? load_acquire(&span->fill) : 0;
    uintptr_t base = heap.base;
    uintptr_t offset_bits = heap.offset_bits;
    size_t size = span->geometry.cell - geometry_header(&span->geometry);
    uintptr_t places[BATCH + STRETCH / sizeof(uintptr_t)];
    size_t count = 0;

    /* What is left of the last object that was found. */
    uintptr_t at = from;
    uintptr_t end = span_object_at(span, from);
    bool reaches_in = end && end < from && due_bits(span, fill, rules->kind, end) & bitmap_bit(end);
    end = reaches_in ? end + size : 0;
    for (uintptr_t stretch = from; stretch < to; stretch += STRETCH) {
        for (size_t line = 0; line < STRETCH; line += LINE)
            __builtin_prefetch((void *)(stretch + AHEAD + line));
        for (uint64_t bits = due_bits(span, fill, rules->kind, stretch);; bits &= bits - 1) {
            uintptr_t stop = min_size(end, stretch + STRETCH);
            while (!is_checked && at + LINE <= stop &&
                   !line_has_heap_word(stop - LINE, base, offset_bits))
                stop -= LINE;
            for (; at < stop; at += sizeof at) {
                places[count] = at;
                count += word_at(at, is_checked) - base <= offset_bits;
            }
            at = stretch + STRETCH;
            if (!bits)
                break;
            at = stretch + lowest_bit(bits) * GRANULE;
            end = at + size;
        }
        if (count >= BATCH || stretch + STRETCH == to) {
            look_up(rules, stack, places, count, is_checked);
            count = 0;
        }
    }
}

FOR_EACH_CPU static void scan_unchecked(const struct scan_rules *rules, struct mark_stack *stack,
                                        uintptr_t from, uintptr_t to)
{
    scan_all(rules, stack, from, to, false);
}

void plain_rescan(const struct scan_rules *rules, struct mark_stack *stack, uintptr_t from,
                  uintptr_t to)
{
    if (unlikely(is_under_valgrind))
        scan_all(rules, stack, from, to, true);
    else
        scan_unchecked(rules, stack, from, to);
}
