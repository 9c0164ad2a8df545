/* Pointers on stacks: conservative, interior, and never moved. */
#include "support/objects.h"

/* Each but the first two fills its cell, so that its end is the start of the next cell. */
static const size_t sizes[] = {0,       1,           8,           24,           120,
                               248,     2040,        4 * KIB - 8, 32 * KIB - 8, 256 * KIB - 8,
                               MIB - 8, 2 * MIB - 8, 4 * MIB};
enum { COPIES = 4, COUNT = COPIES * LENGTH(sizes) };

/* A dead neighbour follows each object, so that no pointer to one keeps another by chance. */
static void *make_objects(void *roots)
{
    for (size_t i = 0; i < COUNT; i++) {
        kgc_store((kgc_ref *)roots + i, new_patterned(sizes[i / COPIES], i));
        new_patterned(sizes[i / COPIES], 0);
    }
    return NULL;
}

static NOINLINE char *take_at_offset(kgc_ref *root, size_t offset)
{
    char *inside = (char *)kgc_load(root) + offset;
    kgc_store(root, NULL);
    return inside;
}

static void hold_at(size_t halves)
{
    char *volatile held[COUNT];
    start_kgc("max_heap=256m, " HOSTILE);
    kgc_ref *roots = new_roots(COUNT);
    run_in_thread(make_objects, roots);
    for (size_t i = 0; i < COUNT; i++)
        held[i] = take_at_offset(&roots[i], sizes[i / COPIES] * halves / 2);
    wipe_stack();
    collect_and_churn(3);
    for (size_t i = 0; i < COUNT; i++) {
        size_t size = sizes[i / COPIES];
        char *start = held[i] - size * halves / 2;
        REQUIRE(has_pattern(start, size, i) && kgc_size_of(start) == size, "Size %zu", size);
    }
}

Test(locals, a_pointer_to_the_start_keeps_an_object_in_place)
{
    hold_at(0);
}

Test(locals, a_pointer_to_the_middle_keeps_an_object_in_place)
{
    hold_at(1);
}

Test(locals, a_pointer_just_past_the_end_keeps_an_object_in_place)
{
    hold_at(2);
}

struct __attribute__((packed)) tagged {
    char tag;
    char *bytes;
};

/* The elements are 9 bytes apart, so their pointers lie at every offset. */
Test(locals, a_pointer_in_a_packed_struct_keeps_an_object_in_place)
{
    volatile struct tagged held[COUNT];
    start_kgc("max_heap=256m, " HOSTILE);
    kgc_ref *roots = new_roots(COUNT);
    run_in_thread(make_objects, roots);
    for (size_t i = 0; i < COUNT; i++) {
        held[i].tag = 1;
        held[i].bytes = take_at_offset(&roots[i], 0);
    }
    wipe_stack();
    collect_and_churn(3);
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(has_pattern(held[i].bytes, sizes[i / COPIES], i), "Element %zu", i);
}

Test(locals, an_interior_pointer_keeps_what_the_object_refers_to)
{
    start_kgc(HOSTILE);
    kgc_ref *root = new_roots(1);
    put_list(root, 10000);
    char *volatile seal = take_at_offset(root, offsetof(struct item, seal));
    wipe_stack();
    collect_and_churn(3);
    check_list((struct item *)(seal - offsetof(struct item, seal)), 10000);
}

Test(locals, a_local_stays_equal_to_a_reference_to_its_object)
{
    start_kgc(HOSTILE);
    kgc_ref *root = new_roots(1);
    struct item *item = new_item(7);
    kgc_store(root, item);
    for (int i = 0; i < 4; i++) {
        collect_and_churn(1);
        cr_assert_eq(kgc_load(root), item);
    }
}

static void hold_down_the_stack(uint64_t depth)
{
    struct item *item = new_item(depth);
    if (depth > 0)
        hold_down_the_stack(depth - 1);
    else
        collect_and_churn(2);
    REQUIRE(value_of(item) == depth);
}

Test(locals, every_frame_of_a_deep_stack_keeps_its_object)
{
    start_kgc(HOSTILE);
    hold_down_the_stack(20000);
}

Test(locals, kgc_keep_alive_keeps_an_object_that_is_not_otherwise_used)
{
    start_kgc(NULL);
    void *bytes = kgc_new_bytes(8 * MIB);
    wipe_stack();
    cr_assert_geq(live_after_collecting(), 8 * MIB);
    kgc_keep_alive(bytes);
}

enum { DEAD = 2000 };
static uintptr_t dead_addresses[DEAD];

/* Dead items between live ones, each referring to a large object that dies with it. */
static void *interleave_dead_items(void *roots_)
{
    kgc_ref *roots = roots_;
    void *large = kgc_new_bytes(8 * MIB);
    for (size_t i = 0; i < DEAD; i++) {
        struct item *dead = new_item(0);
        kgc_store(&dead->next, large);
        dead_addresses[i] = ~(uintptr_t)dead;
        kgc_store(&roots[i], new_item(i));
    }
    return NULL;
}

Test(locals, a_word_that_points_at_a_freed_cell_revives_nothing)
{
    void *volatile words[DEAD];
    start_kgc("compact=off, verify");
    run_in_thread(interleave_dead_items, new_roots(DEAD));
    uint64_t live = live_after_collecting();
    cr_assert_lt(live, MIB);
    for (size_t i = 0; i < DEAD; i++)
        words[i] = (char *)undisguise(dead_addresses[i]) + 8;
    cr_assert_eq(live_after_collecting(), live);
    kgc_keep_alive((const void *)words);
}

Test(locals, arbitrary_words_in_and_around_the_heap_do_no_harm)
{
    volatile uintptr_t words[8192];
    uint64_t random = 1;
    start_kgc("max_heap=64m, verify, " HOSTILE);
    struct item *list = new_list(50000);
    for (int round = 0; round < 4; round++) {
        for (size_t i = 0; i < LENGTH(words); i++) {
            size_t reach = (size_t)1 << (12 + random_below(&random, 36));
            words[i] = (uintptr_t)list + random_below(&random, reach) - reach / 2;
            if (i % 4 == 0)
                words[i] = (uintptr_t)list ^ reach;
        }
        collect_and_churn(1);
    }
    kgc_keep_alive((const void *)words);
    check_list(list, 50000);
}
