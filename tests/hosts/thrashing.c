/* A heap that is nearly all live. */
#include "hosts/family.h"

enum { SLOTS = 16 * 1024, SIZE = 1000 };

static kgc_ref *slots;
static size_t live;

/* Fills the heap, and then frees `spare` of each thousand objects. */
static void *fill_all_but(void *spare)
{
    slots = new_roots(SLOTS);
    for (void *object = NULL; (object = kgc_new_bytes(SIZE));) {
        REQUIRE(live < SLOTS);
        kgc_store(&slots[live++], object);
    }
    for (size_t count = live * (size_t)spare / 1000; count; count--)
        kgc_store(&slots[--live], NULL);
    return NULL;
}

/* Replaces the oldest objects, which only a major cycle can free. Returns false on ENOMEM. */
static bool replace_through_major_cycles(uint64_t cycles)
{
    uint64_t goal = stats_now().major_cycles + cycles;
    for (size_t i = 0; stats_now().major_cycles < goal; i++) {
        void *object = kgc_new_bytes(SIZE);
        if (!object)
            return false;
        kgc_store(&slots[i % live], object);
    }
    return true;
}

Test(thrashing, ends_in_enomem_within_a_few_cycles_and_the_program_can_recover)
{
    start_kgc("max_heap=16m");
    run_in_thread(fill_all_but, (void *)10);
    cr_assert_not(replace_through_major_cycles(20));
    cr_assert_eq(errno, ENOMEM);
    for (size_t half = live / 2; live > half;)
        kgc_store(&slots[--live], NULL);
    cr_assert(replace_through_major_cycles(8));
}

Test(thrashing, is_not_seen_in_a_heap_with_a_tenth_to_spare)
{
    start_kgc("max_heap=16m");
    run_in_thread(fill_all_but, (void *)100);
    cr_assert(replace_through_major_cycles(20));
}

Test(thrashing, is_not_seen_in_cycles_that_the_program_asks_for)
{
    start_kgc("max_heap=16m");
    run_in_thread(fill_all_but, (void *)20);
    for (int i = 0; i < 10; i++)
        kgc_collect();
    cr_assert_not_null(kgc_new_bytes(SIZE));
}
