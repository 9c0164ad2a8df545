#include "os/own_mappings.h"

/* An entry is one word, so that it changes at once: the first page's number, and below it the count
 * of pages as a mantissa and an exponent, rounded down. 0 is a free entry. */
enum { PAGE_BITS = 12, MANTISSA_BITS = 22, EXPONENT_BITS = 5 };
enum { SIZE_BITS = MANTISSA_BITS + EXPONENT_BITS };

static uint64_t entries[MOST_OWN_MAPPINGS];
static size_t used; /* no entry from here on has ever been taken */

static uint64_t encode(uintptr_t start, size_t size)
{
    size_t pages = divide_up(size, (size_t)1 << PAGE_BITS);
    unsigned exponent = 0;
    while (pages >> exponent >> MANTISSA_BITS)
        exponent++;
    return start >> PAGE_BITS << SIZE_BITS | pages >> exponent << EXPONENT_BITS | exponent;
}

static struct stack_bounds decode(uint64_t entry)
{
    uintptr_t start = entry >> SIZE_BITS << PAGE_BITS;
    size_t pages = (entry & low_bits(SIZE_BITS)) >> EXPONENT_BITS
                                                        << (entry & low_bits(EXPONENT_BITS));
    return (struct stack_bounds){start, start + (pages << PAGE_BITS)};
}

void own_mappings_add(const void *start, size_t size)
{
    uint64_t entry = encode((uintptr_t)start, size);
    for (size_t i = 0; i < MOST_OWN_MAPPINGS && decode(entry).low == (uintptr_t)start; i++) {
        uint64_t vacant = 0;
        if (!load_relaxed(&entries[i]) && compare_and_swap(&entries[i], &vacant, entry)) {
            raise_to(&used, i + 1);
            return;
        }
    }
}

void own_mappings_remove(const void *start)
{
    for (size_t i = 0, count = load_ordered(&used); start && i < count; i++) {
        if (decode(load_relaxed(&entries[i])).low == (uintptr_t)start) {
            store_ordered(&entries[i], 0);
            return;
        }
    }
}

size_t own_mappings_list(struct stack_bounds list[static MOST_OWN_MAPPINGS])
{
    size_t length = 0;
    for (size_t i = 0, count = load_ordered(&used); i < count; i++) {
        uint64_t entry = load_ordered(&entries[i]);
        if (entry)
            list[length++] = decode(entry);
    }
    return length;
}
