/* Objects that move behind guarded pages. */
#include "assists/lingering.h"
#include "support/kernel.h"
#include "support/process.h"
#include "support/users.h"

#include <kgc/embedding.h>

/* A cycle during `populate` would move objects away, and the next could move them back. */
#define HEAP "max_heap=256m, min_heap=64m, "

/* Returns the bytes that one cycle moved behind guarded pages. Every object must move. */
static uint64_t move_all(const char *options, size_t least, size_t most, size_t bytes)
{
    start_kgc(options);
    struct population objects = populate(kgc_new_bytes, least, most, bytes, 1);
    uint64_t before = stats_now().relocated_bytes;
    kgc_collect();
    size_t moved = check_population(&objects);
    REQUIRE(moved == objects.count, "%zu of %zu objects moved", moved, objects.count);
    kgc_stats stats = stats_now();
    REQUIRE(stats.relocated_bytes <= stats.moved_bytes);
    collect_and_churn(2);
    check_population(&objects);
    return stats.relocated_bytes - before;
}

Test(relocation, moves_objects_that_share_a_span_behind_guarded_pages)
{
    need_kernel_faults();
    cr_assert_geq(move_all(HEAP HOSTILE, 17 * KIB, 250 * KIB, 8 * MIB), 6 * MIB);
}

Test(relocation, moves_objects_that_have_a_span_to_themselves_behind_guarded_pages)
{
    need_kernel_faults();
    cr_assert_geq(move_all(HEAP HOSTILE, 260 * KIB, 2 * MIB - 4 * KIB, 16 * MIB), 10 * MIB);
}

Test(relocation, leaves_small_objects_to_the_barrier)
{
    need_kernel_faults();
    cr_assert_eq(move_all(HEAP HOSTILE, 16, 8 * KIB, 4 * MIB), 0);
}

Test(relocation, takes_small_objects_too_with_relocate_all)
{
    need_kernel_faults();
    cr_assert_geq(move_all(HEAP "relocate=all, " HOSTILE, 16, 2 * KIB, 4 * MIB), 3 * MIB);
}

Test(relocation, gives_way_to_copying_with_relocate_none)
{
    cr_assert_eq(move_all(HEAP "relocate=none, " HOSTILE, 17 * KIB, MIB, 8 * MIB), 0);
}

Test(relocation, gives_way_to_copying_without_userfaultfd)
{
    cr_assert_eq(move_all(HEAP "userfaultfd=off, " HOSTILE, 17 * KIB, MIB, 8 * MIB), 0);
}

Test(relocation, guards_no_bytes_when_system_calls_cannot_be_served)
{
    need_user_faults();
    cr_assert_eq(move_all(HEAP "userfaultfd=user_only, " HOSTILE, 17 * KIB, MIB, 8 * MIB), 0);
}

Test(relocation, compacts_a_sparse_heap_in_an_ordinary_collection)
{
    need_kernel_faults();
    start_kgc("max_heap=256m, relocate=spans");
    struct population objects = populate(kgc_new_bytes, 17 * KIB, 600 * KIB, 80 * MIB, 8);
    kgc_collect();
    cr_assert_gt(stats_now().relocated_bytes, 0);
    cr_assert_leq(memfd_bytes(), 24 * MIB, "%zu MiB", memfd_bytes() / MIB);
    check_population(&objects);
}

/* Each object has a span to itself, and the lower half of the heap is left empty. */
Test(relocation, guards_any_number_of_spans_and_gives_them_chunks_of_their_own)
{
    enum { SIZE = 300 << 10 };
    need_kernel_faults();
    start_kgc(HEAP "relocate=spans");
    await_committed(64 * MIB);
    struct population low = populate(kgc_new_bytes, SIZE, SIZE, 16 * MIB, 1);
    struct population objects = populate(kgc_new_bytes, SIZE, SIZE, 12 * MIB, 1);
    depopulate(&low);
    kgc_collect();
    cr_assert_geq(stats_now().relocated_bytes / SIZE, 25);
    cr_assert(guards_began_with_chunks());
    check_population(&objects);
}

static bool auto_guards(void)
{
    kgc_assist assist = assist_named("userfaultfd");
    bool guards = strstr(assist.detail, "relocate=auto guards those of");
    REQUIRE(guards || strstr(assist.detail, "relocate=auto copies instead: a guard would hold"),
            "%s", assist.detail);
    return guards;
}

static uint64_t relocate_sparse_objects(void)
{
    await_committed(64 * MIB);
    struct population low = populate(kgc_new_bytes, 250 * KIB, 250 * KIB, 16 * MIB, 1);
    struct population objects = populate(kgc_new_bytes, 250 * KIB, 250 * KIB, 8 * MIB, 1);
    depopulate(&low);
    kgc_collect();
    REQUIRE(check_population(&objects) > 0);
    return stats_now().relocated_bytes;
}

Test(relocation, is_left_off_by_default_where_faults_are_dear)
{
    need_kernel_faults();
    start_kgc(HEAP "startup=eager");
    cr_assert_eq(guards_so_far(), 0, "nothing is measured at the start");
    linger_in_fills(true);
    cr_assert_eq(relocate_sparse_objects(), 0);
    cr_assert_eq(guards_so_far(), 1);
    cr_assert_not(auto_guards());
    cr_assert_eq(guards_so_far(), 1);
}

Test(relocation, does_by_default_what_it_says_that_it_does)
{
    need_kernel_faults();
    start_kgc("max_heap=256m, min_heap=64m");
    bool guards = auto_guards();
    cr_assert(relocate_sparse_objects() == 0 || guards);
}

Test(relocation, is_timed_even_if_the_kernel_unmaps_the_pages_of_the_trial)
{
    need_kernel_faults();
    start_kgc(HEAP "startup=eager");
    unmap_after_fills(true);
    auto_guards();
    cr_assert_eq(guards_so_far(), 1);
}

Test(relocation, leaves_an_object_that_a_stack_points_into)
{
    need_kernel_faults();
    start_kgc(HEAP HOSTILE);
    struct population objects = populate_with_spans(4 * MIB);
    char *middle = (char *)kgc_load(&objects.roots[3]) + 9000;
    collect_and_churn(2);
    cr_assert_gt(stats_now().relocated_bytes, 0);
    cr_assert_eq((char *)kgc_load(&objects.roots[3]) + 9000, middle);
    check_population(&objects);
}

static void touch_early(const char *options, size_t least, size_t most)
{
    need_kernel_faults();
    start_kgc(options);
    struct population objects = populate(kgc_new_bytes, least, most, 8 * MIB, 1);
    struct users *users = start_users(&objects, 4, BY_INSTRUCTIONS);
    linger_in_fills(true);
    COLLECT_UNTIL(stats_now().relocation_faults >= 50);
    linger_in_fills(false);
    COLLECT_UNTIL(stats_now().evacuations >= 5);
    stop_users(users);
    check_population(&objects);
}

Test(relocation, loses_no_write_of_threads_that_touch_pages_early)
{
    touch_early(HEAP HOSTILE, 17 * KIB, 400 * KIB);
}

Test(relocation, loses_no_write_to_small_objects_that_share_a_guarded_page)
{
    touch_early(HEAP "relocate=all, " HOSTILE, 16, 1024);
}

enum { ARRAYS = 400, SLOTS = 2400, STRIDE = 800, WALKERS = 3 };
static kgc_ref *arrays;
static atomic_bool stops;

/* All walkers fault on the same pages. Each counts in its own slots, with a young item a step. */
static void *count_in_arrays(void *number)
{
    for (uint64_t pass = 0; !atomic_load(&stops); pass++) {
        for (size_t i = 0; i < ARRAYS; i++) {
            kgc_ref *array = kgc_load(&arrays[i]);
            for (size_t slot = (uintptr_t)number; slot < SLOTS; slot += STRIDE) {
                struct item *item = kgc_load(&array[slot]);
                REQUIRE(pass ? value_of(item) == pass - 1 + i + slot : !item);
                kgc_store(&array[slot], new_item(pass + i + slot));
            }
        }
    }
    return NULL;
}

static void walk_moving_arrays(const char *options)
{
    SKIP_UNDER_TSAN("under ThreadSanitizer these threads seldom reach a page before it is filled");
    start_kgc(options);
    arrays = new_roots(ARRAYS);
    for (size_t i = 0; i < ARRAYS; i++)
        kgc_store(&arrays[i], kgc_new_refs(SLOTS));
    pthread_t threads[WALKERS];
    for (uintptr_t i = 0; i < WALKERS; i++)
        threads[i] = start_thread(count_in_arrays, (void *)i);
    linger_in_fills(true);
    AWAIT(stats_now().relocation_faults >= 10);
    linger_in_fills(false);
    AWAIT(stats_now().evacuations >= 5 && stats_now().minor_cycles >= 5);
    atomic_store(&stops, true);
    for (size_t i = 0; i < WALKERS; i++)
        join_thread(threads[i]);
}

Test(relocation, keeps_the_young_targets_of_arrays_that_threads_touch_early)
{
    need_kernel_faults();
    walk_moving_arrays(HEAP "stress_collect, " HOSTILE);
}

Test(relocation, guards_arrays_of_references_with_user_faults_alone)
{
    need_user_faults();
    walk_moving_arrays(HEAP "userfaultfd=user_only, stress_collect, " HOSTILE);
}

static void *find_small_pages(void *population)
{
    const struct population *objects = population;
    for (size_t i = 0; i < objects->count; i += 4) {
        void *object = kgc_load(&objects->roots[i]);
        size_t resident = mapping_bytes(object, "Rss:");
        if (mapping_bytes(object, "ShmemPmdMapped:") != resident || resident == 0)
            return population;
    }
    return NULL;
}

static bool is_on_huge_pages(struct population *objects)
{
    check_population(objects);
    return !join_thread(start_thread(find_small_pages, objects));
}

Test(relocation, leaves_chunks_on_huge_pages_even_after_early_touches)
{
    need_kernel_faults();
    /* No chunk may come later, since it could stay small for as long as the machine is busy. */
    start_kgc("max_heap=64m, min_heap=64m, " HOSTILE);
    need_assist("huge_pages");
    await_committed(64 * MIB);
    struct population objects = populate_with_spans(12 * MIB);
    if (!is_on_huge_pages(&objects))
        cr_skip_test("the kernel is short of huge pages");
    struct users *users = start_users(&objects, 2, BY_INSTRUCTIONS);
    linger_in_fills(true);
    COLLECT_UNTIL(stats_now().relocation_faults >= 10);
    linger_in_fills(false);
    stop_users(users);
    kgc_disable_cycles();
    cr_assert(is_on_huge_pages(&objects));
}

Test(relocation, leaves_no_mapping_behind)
{
    need_kernel_faults();
    start_kgc(HEAP HOSTILE);
    struct population objects = populate_with_spans(8 * MIB);
    size_t before = heap_mapping_count();
    collect_and_churn(5);
    cr_assert_gt(stats_now().relocated_bytes, 0);
    cr_assert_leq(heap_mapping_count(), before);
    check_population(&objects);
}

Test(relocation, loses_nothing_in_a_heap_with_no_room_for_the_copies)
{
    need_kernel_faults();
    start_kgc("max_heap=32m, verify, " HOSTILE);
    struct population objects = populate_with_spans(22 * MIB);
    collect_and_churn(4);
    cr_assert_gt(check_population(&objects), 0);
    cr_assert_leq(memfd_bytes(), 32 * MIB);
}
