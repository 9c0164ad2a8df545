/* References in globals and in malloc'd memory. */
#include "support/objects.h"

#include <sys/mman.h>

static kgc_ref globals[8];

Test(roots, a_global_keeps_its_object_and_follows_it_when_it_moves)
{
    start_kgc(HOSTILE);
    cr_assert_eq(kgc_add_roots(globals, LENGTH(globals)), 0);
    put_list(&globals[0], 1000);
    put_list(&globals[7], 2000);
    uintptr_t before = disguised_address(&globals[7]);
    wipe_stack();
    kgc_collect();
    cr_assert_neq(disguised_address(&globals[7]), before);
    collect_and_churn(3);
    check_list(kgc_load(&globals[0]), 1000);
    check_list(kgc_load(&globals[7]), 2000);
}

Test(roots, every_slot_of_a_long_range_keeps_its_object)
{
    enum { COUNT = 200001 };
    start_kgc(HOSTILE);
    kgc_ref *roots = new_roots(COUNT);
    for (size_t i = 0; i < COUNT; i++)
        kgc_store(&roots[i], new_item(i));
    collect_and_churn(2);
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(value_of(kgc_load(&roots[i])) == i);
}

Test(roots, removing_some_of_many_ranges_leaves_the_others)
{
    static kgc_ref slots[3000];
    start_kgc(HOSTILE);
    for (size_t i = 0; i < LENGTH(slots); i++) {
        size_t scattered = i * 7 % LENGTH(slots);
        REQUIRE(kgc_add_roots(&slots[scattered], 1) == 0);
        kgc_store(&slots[scattered], new_item(scattered));
    }
    for (size_t i = 0; i < LENGTH(slots); i += 2)
        kgc_remove_roots(&slots[i]);
    collect_and_churn(2);
    for (size_t i = 1; i < LENGTH(slots); i += 2)
        REQUIRE(value_of(kgc_load(&slots[i])) == i);
}

Test(roots, removing_clears_the_slots_and_frees_their_objects)
{
    start_kgc(NULL);
    cr_assert_eq(kgc_add_roots(globals, LENGTH(globals)), 0);
    put_list(&globals[3], 4 * MIB / ITEM_CELL);
    cr_assert_geq(live_after_collecting(), 4 * MIB);
    kgc_remove_roots(globals);
    cr_assert(is_all(globals, sizeof globals, 0));
    cr_assert_lt(live_after_collecting(), MIB);
    cr_assert_eq(kgc_add_roots(globals, LENGTH(globals)), 0);
}

static void *add_a_root(void *unused)
{
    (void)unused;
    return new_roots(1);
}

Test(roots, outlive_the_thread_that_added_them)
{
    start_kgc(HOSTILE);
    kgc_ref *root = join_thread(start_thread(add_a_root, NULL));
    put_list(root, 1000);
    collect_and_churn(2);
    check_list(kgc_load(root), 1000);
}

Test(roots, slots_that_are_not_zero_are_refused)
{
    start_kgc(NULL);
    memset(&globals[7], 1, 1);
    cr_assert_eq(kgc_add_roots(globals, LENGTH(globals)), -EINVAL);
    cr_assert_str_not_empty(kgc_last_error());
    cr_assert_eq(kgc_add_roots(globals, 7), 0);
}

Test(roots, slots_in_the_heap_are_refused)
{
    start_kgc(NULL);
    cr_assert_eq(kgc_add_roots(kgc_new_refs(4), 4), -EINVAL);
    cr_assert_eq(kgc_add_roots(kgc_new_fixed_bytes(32), 4), -EINVAL);
}

Test(roots, null_slots_and_a_count_that_overflows_are_refused)
{
    start_kgc(NULL);
    cr_assert_eq(kgc_add_roots(NULL, 1), -EINVAL);
    cr_assert_eq(kgc_add_roots(globals, SIZE_MAX / 8 + 2), -EINVAL);
}

Test(roots, a_range_that_overlaps_another_is_refused_and_one_that_touches_it_is_not)
{
    start_kgc(NULL);
    cr_assert_eq(kgc_add_roots(&globals[2], 4), 0);
    cr_assert_eq(kgc_add_roots(&globals[2], 4), -EEXIST);
    cr_assert_eq(kgc_add_roots(&globals[0], 3), -EEXIST);
    cr_assert_eq(kgc_add_roots(&globals[5], 3), -EEXIST);
    cr_assert_eq(kgc_add_roots(&globals[3], 1), -EEXIST);
    cr_assert_eq(kgc_add_roots(&globals[0], 8), -EEXIST);
    cr_assert_eq(kgc_add_roots(&globals[0], 2), 0);
    cr_assert_eq(kgc_add_roots(&globals[6], 2), 0);
}

/* A marker that reads the slots late faults, and one that misses them frees the list. */
Test(roots, can_be_removed_and_unmapped_in_the_middle_of_a_cycle)
{
    enum { COUNT = 4096, SIZE = COUNT * sizeof(kgc_ref) };
    start_kgc("stress_collect, " HOSTILE);
    kgc_ref *ballast = new_roots(1);
    put_list(ballast, 20000);
    for (size_t round = 0; round < 300 || cycles_so_far() < 30; round++) {
        kgc_ref *slots = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
        REQUIRE(slots != MAP_FAILED && kgc_add_roots(slots, COUNT) == 0);
        put_list(&slots[COUNT - 1], 50);
        struct item *list = kgc_load(&slots[COUNT - 1]);
        kgc_remove_roots(slots);
        REQUIRE(munmap(slots, SIZE) == 0);
        if (round % 8 == 0)
            await_cycles(1);
        check_list(list, 50);
    }
}
