/* Pacing a heap in which nothing can move, so that a span keeps its size while one object lives. */
#include "common.h"

static void **slots;

static void *new_bytes(size_t size)
{
    void *bytes = kgc_new_pinned_bytes(size);
    REQUIRE(bytes, "%s", kgc_last_error());
    return bytes;
}

Test(sizes, with_no_blocks_left_borrow_the_free_cells_of_larger_ones)
{
    enum { SLOTS = 16384, LARGER = 1000, SMALLER = 600, ONE_IN = 10 };
    start_plain("max_heap=16m, merge=off, verify");
    slots = new_plain_roots(SLOTS);
    size_t count = 0;
    while (count < SLOTS && (slots[count] = kgc_new_pinned_bytes(LARGER)))
        count++;
    cr_assert_lt(count, SLOTS, "The heap never filled");
    for (size_t i = 0; i < count; i++)
        slots[i] = i % ONE_IN ? NULL : slots[i];
    for (size_t i = 1; i < count; i += 2)
        fill_pattern(slots[i] = new_bytes(SMALLER), SMALLER, i);
    kgc_collect();
    for (size_t i = 1; i < count; i += 2)
        cr_assert(kgc_size_of(slots[i]) == SMALLER && has_pattern(slots[i], SMALLER, i));
}

Test(sizes, that_have_left_many_holes_bring_no_cycles_without_rest)
{
    enum { SPANS = 6144, SIZE = 1000, PER_SPAN = 31 };
    start_plain("max_heap=512m, merge=off, scribble=off, huge_pages=auto, generations=off, "
                "headroom=400");
    slots = new_plain_roots(SPANS);
    kgc_disable_cycles();
    for (size_t i = 0; i < (size_t)SPANS * PER_SPAN; i++)
        slots[i / PER_SPAN] = new_bytes(SIZE);
    kgc_enable_cycles();
    kgc_collect();
    uint64_t before = cycles_so_far();
    for (size_t made = 0; made < 4 * MIB; made += 100) {
        new_bytes(100);
        if (made % (256 * KIB) < 100)
            sleep_ms(5);
    }
    cr_assert_leq(cycles_so_far() - before, 2);
}
