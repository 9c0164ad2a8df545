/* Minor cycles, and the edges from old objects to young ones that they must find. */
#include "support/objects.h"

#define OPTIONS "max_heap=64m, scribble"

Test(generations, young_garbage_is_reclaimed_mostly_by_minor_cycles)
{
    start_kgc("max_heap=128m");
    struct item *list = new_list(16 * MIB / ITEM_CELL);
    kgc_collect();
    kgc_stats before = stats_now();
    churn(512 * MIB);
    kgc_stats after = stats_now();
    cr_assert_gt(after.minor_cycles - before.minor_cycles,
                 after.major_cycles - before.major_cycles);
    check_list(list, 16 * MIB / ITEM_CELL);
}

static void write_by_store(kgc_ref *slot, struct item *item)
{
    kgc_store(slot, item);
}

static void write_by_exchange(kgc_ref *slot, struct item *item)
{
    REQUIRE(kgc_compare_exchange(slot, kgc_load(slot), item));
}

static void write_by_copy(kgc_ref *slot, struct item *item)
{
    kgc_ref *source = kgc_new_refs(1);
    kgc_store(source, item);
    kgc_copy_refs(slot, source, 1);
}

static const size_t lengths[] = {1, 3, 200, 5000, 100000, 600000};
/* Far enough apart that no slot's card is dirtied for another. */
enum { STRIDE = 199 };

static void (*write_slot)(kgc_ref *slot, struct item *item);
static uint64_t stamp;

static void *write_young_items(void *roots)
{
    for (size_t i = 0; i < LENGTH(lengths); i++) {
        kgc_ref *array = kgc_load((kgc_ref *)roots + i);
        for (size_t back = 0; back < lengths[i]; back += STRIDE)
            write_slot(&array[lengths[i] - 1 - back], new_item(stamp + back));
    }
    return NULL;
}

static void *check_young_items(void *roots)
{
    for (size_t i = 0; i < LENGTH(lengths); i++) {
        kgc_ref *array = kgc_load((kgc_ref *)roots + i);
        for (size_t back = 0; back < lengths[i]; back += STRIDE)
            REQUIRE(value_of(kgc_load(&array[lengths[i] - 1 - back])) == stamp + back);
    }
    return NULL;
}

static void remember_edges(const char *options, void (*write)(kgc_ref *, struct item *))
{
    write_slot = write;
    start_kgc(options);
    kgc_ref *roots = new_roots(LENGTH(lengths));
    for (size_t i = 0; i < LENGTH(lengths); i++)
        kgc_store(&roots[i], kgc_new_refs(lengths[i]));
    kgc_collect();
    for (stamp = 0; stamp < 3; stamp++) {
        run_in_thread(write_young_items, roots);
        churn_through_minor_cycles(2);
        run_in_thread(check_young_items, roots);
    }
}

Test(generations, a_store_into_an_old_object_keeps_a_young_one)
{
    remember_edges(OPTIONS, write_by_store);
}

Test(generations, a_compare_exchange_into_an_old_object_keeps_a_young_one)
{
    remember_edges(OPTIONS, write_by_exchange);
}

Test(generations, a_copy_into_an_old_object_keeps_a_young_one)
{
    remember_edges(OPTIONS, write_by_copy);
}

Test(generations, edges_to_young_objects_move_with_the_old_object)
{
    remember_edges(OPTIONS ", stress_collect, stress_evacuate", write_by_store);
}

Test(generations, roots_and_locals_keep_young_objects)
{
    start_kgc(OPTIONS);
    kgc_ref *root = new_roots(1);
    kgc_collect();
    put_list(root, 1000);
    struct item *list = new_list(2000);
    churn_through_minor_cycles(3);
    check_list(kgc_load(root), 1000);
    check_list(list, 2000);
}

Test(generations, a_minor_cycle_moves_nothing)
{
    start_kgc("max_heap=256m, min_heap=128m, stress_evacuate");
    put_list(new_roots(1), 10000);
    for (uint64_t cycles = 0; cycles < 2; cycles++) {
        churn(MIB);
        cr_assert_eq(kgc_request_cycle(KGC_CYCLE_MINOR), 0);
        AWAIT(stats_now().minor_cycles > cycles);
    }
    cr_assert_eq(stats_now().major_cycles, 0);
    cr_assert_eq(stats_now().moved_bytes, 0);
}
