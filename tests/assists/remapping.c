/* Large objects, put together and resized by remapping. */
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

static void start_remapping(const char *options)
{
    start_kgc(options);
    need_assist("remap");
}

/* Returns the bytes that were remapped. */
static uint64_t grow_bytes(size_t from, size_t to)
{
    char *object = new_patterned(from, 1);
    uint64_t before = stats_now().remapped_bytes;
    object = kgc_resize(object, to);
    REQUIRE(object, "%s", kgc_last_error());
    uint64_t remapped = stats_now().remapped_bytes - before;
    collect_and_churn(1);
    REQUIRE(has_pattern(object, from, 1) && is_all(object + from, to - from, 0));
    return remapped;
}

Test(remapping, grows_a_large_object_without_a_copy)
{
    start_remapping("max_heap=128m, verify, scribble");
    cr_assert_geq(grow_bytes(24 * MIB, 40 * MIB), 22 * MIB);
}

Test(remapping, grows_an_object_in_a_heap_with_no_room_for_a_copy)
{
    start_remapping("max_heap=64m");
    grow_bytes(40 * MIB, 52 * MIB);
    cr_assert_leq(memfd_bytes(), 64 * MIB);
}

Test(remapping, is_not_used_when_it_is_off)
{
    start_kgc("max_heap=128m, remap=off");
    grow_bytes(12 * MIB, 20 * MIB);
    cr_assert_eq(stats_now().remapped_bytes, 0);
}

Test(remapping, adds_no_mapping_with_a_budget_of_none)
{
    start_remapping("max_heap=128m, max_mappings=0");
    size_t before = heap_mapping_count();
    grow_bytes(12 * MIB, 20 * MIB);
    cr_assert_eq(heap_mapping_count(), before);
}

Test(remapping, keeps_the_young_targets_of_an_old_array_that_grows)
{
    enum { SLOTS = 2 << 20, STRIDE = 997 };
    start_remapping("max_heap=256m, verify, scribble");
    kgc_ref *array = kgc_new_refs(SLOTS);
    kgc_collect();
    for (size_t i = 0; i < SLOTS; i += STRIDE)
        kgc_store(&array[i], new_item(i));
    uint64_t before = stats_now().remapped_bytes;
    array = kgc_resize(array, SLOTS + SLOTS / 2);
    cr_assert_geq(stats_now().remapped_bytes - before, 14 * MIB);
    churn_through_minor_cycles(2);
    for (size_t i = 0; i < SLOTS; i += STRIDE)
        REQUIRE(value_of(kgc_load(&array[i])) == i);
}

/* The old object may have become empty, but a reference to it must stay harmless. */
Test(remapping, lets_the_collector_meet_the_old_object_afterwards)
{
    start_remapping("max_heap=128m, verify, " HOSTILE);
    kgc_ref *roots = new_roots(2);
    kgc_store(&roots[0], kgc_new_refs(10 * MIB / 8));
    kgc_store((kgc_ref *)kgc_load(&roots[0]) + MIB, new_item(5));
    kgc_collect();
    kgc_store(&roots[1], kgc_resize(kgc_load(&roots[0]), 20 * MIB / 8));
    collect_and_churn(2);
    kgc_store(&roots[0], NULL);
    wipe_stack();
    collect_and_churn(2);
    cr_assert_eq(value_of(kgc_load((kgc_ref *)kgc_load(&roots[1]) + MIB)), 5);
}

static void *resize_at_random(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    size_t size = 8 * MIB;
    char *object = new_patterned(size, 0);
    for (uint64_t i = 0; i < 20; i++) {
        size_t next = 8 * MIB + random_below(&random, 8 * MIB);
        size_t kept = size < next ? size : next;
        object = kgc_resize(object, next);
        REQUIRE(object, "%s", kgc_last_error());
        REQUIRE(has_pattern(object, kept, i) && is_all(object + kept, next - kept, 0));
        size = next;
        fill_pattern(object, size, i + 1);
    }
    return NULL;
}

Test(remapping, serves_threads_that_resize_at_once_and_then_gives_everything_back)
{
    start_remapping("max_heap=192m, stress_collect, " HOSTILE);
    size_t mappings = heap_mapping_count();
    struct population spans = populate_with_spans(2 * MIB);
    pthread_t threads[3];
    for (uintptr_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(resize_at_random, (void *)i);
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
    cr_assert_gt(stats_now().remapped_bytes, 0);
    check_population(&spans);
    depopulate(&spans);
    COLLECT_UNTIL(memfd_bytes() <= 16 * MIB && heap_mapping_count() <= mappings + 4);
}

/* Pinned objects hold every other chunk, and min_heap keeps the free ones between committed. */
Test(remapping, puts_a_large_object_together_from_scattered_free_chunks)
{
    start_remapping("max_heap=64m, min_heap=64m, scribble");
    struct population pins = populate(kgc_new_pinned_bytes, 512 * KIB, 512 * KIB, 48 * MIB, 8);
    kgc_collect();
    uint64_t before = stats_now().remapped_bytes;
    char *object = kgc_new_bytes(24 * MIB);
    cr_assert(object && is_all(object, 24 * MIB, 0));
    cr_assert_gt(stats_now().remapped_bytes, before);
    fill_pattern(object, 24 * MIB, 1);
    churn(32 * MIB);
    cr_assert(has_pattern(object, 24 * MIB, 1));
    cr_assert_eq(check_population(&pins), 0);
    cr_assert_leq(memfd_bytes(), 64 * MIB);
}
