/* Sparse pages of fixed objects, merged onto fewer physical pages. */
#include "support/kernel.h"
#include "support/process.h"
#include "support/users.h"

#define HEAP "max_heap=128m"
#define SPARSE (16 * MIB)

static void start_merging(const char *options)
{
    need_merging();
    start_kgc(options);
}

static void check_in_place(const struct population *objects)
{
    REQUIRE(check_population(objects) == 0, "A fixed object has moved");
}

Test(merging, shrinks_the_memfds_and_keeps_addresses_and_contents)
{
    start_merging(HEAP ", verify");
    struct population objects = populate_sparsely_fixed(SPARSE);
    size_t before = memfd_bytes();
    uint64_t heap_before = stats_now().heap_bytes;
    kgc_collect();
    check_in_place(&objects);
    kgc_stats stats = stats_now();
    cr_assert_geq(stats.merged_bytes, SPARSE / 2);
    cr_assert_leq(memfd_bytes(), before - SPARSE / 2, "%zu, from %zu", memfd_bytes(), before);
    cr_assert_leq(stats.heap_bytes, heap_before - SPARSE / 2);
    cr_assert_leq(memfd_bytes(), stats.heap_bytes + 2 * MIB, "heap_bytes hides memory");
}

Test(scale, merging_shrinks_120_mib_with_one_in_ten_alive_to_40)
{
    start_merging("max_heap=512m");
    struct population objects = populate_sparsely_fixed(120 * MIB);
    kgc_collect();
    check_in_place(&objects);
    cr_assert_leq(memfd_bytes(), 40 * MIB, "%zu MiB", memfd_bytes() / MIB);
}

/* Makes objects that outlive a minor cycle, so that major ones fall due. */
static void work_through_a_major_cycle(kgc_ref *kept, size_t count)
{
    uint64_t before = stats_now().major_cycles;
    for (size_t i = 0; stats_now().major_cycles == before; i++)
        kgc_store(&kept[i % count], kgc_new_bytes(8 * KIB));
}

Test(scale, merging_runs_in_the_ordinary_cycles_of_a_program_that_never_rests)
{
    enum { KEPT = 2048 };
    SKIP_IF_SANITIZED();
    start_merging("max_heap=1g, release_delay=never");
    struct population objects = populate_sparsely_fixed(28 * MIB);
    kgc_ref *kept = new_roots(KEPT);
    /* The first may have begun while the objects were all alive. */
    for (int i = 0; i < 20 && stats_now().merged_bytes < 16 * MIB; i++)
        work_through_a_major_cycle(kept, KEPT);
    cr_assert_geq(stats_now().merged_bytes, 16 * MIB);
    cr_assert_eq(delays_so_far(KGC_DELAY_STALL), 0, "A full heap forced a thorough cycle");
    check_in_place(&objects);
}

Test(merging, merges_again_when_more_objects_have_died)
{
    start_merging(HEAP);
    struct population objects = populate(kgc_new_fixed_bytes, 64, 512, SPARSE, 4);
    kgc_collect();
    uint64_t merged = stats_now().merged_bytes;
    size_t all = objects.count;
    /* Keeps a random tenth in other roots. */
    kgc_ref *kept = new_roots(all);
    uint64_t random = 1;
    for (size_t i = 0; i < all; i++)
        if (random_below(&random, 10) == 0)
            kgc_copy_refs(&kept[i], &objects.roots[i], 1);
    kgc_remove_roots(objects.roots);
    kgc_collect();
    cr_assert_gt(stats_now().merged_bytes, merged);
    for (size_t i = 0; i < all; i++)
        REQUIRE(!kgc_load(&kept[i]) ||
                has_pattern(kgc_load(&kept[i]), size_of_member(&objects, i), i));
}

static void require_no_merging(const char *options, void *(*allocate)(size_t size))
{
    start_merging(options);
    size_t mappings = heap_mapping_count();
    struct population objects = populate(allocate, 64, 512, 4 * MIB, 10);
    for (int i = 0; i < 2; i++) {
        kgc_collect();
        REQUIRE(stats_now().merged_bytes == 0 && heap_mapping_count() == mappings);
        REQUIRE(memfd_bytes() >= 4 * MIB);
    }
    check_in_place(&objects);
}

Test(merging, never_touches_pinned_objects)
{
    require_no_merging(HEAP ", " HOSTILE, kgc_new_pinned_bytes);
}

Test(merging, does_nothing_with_merge_off)
{
    require_no_merging(HEAP ", merge=off", kgc_new_fixed_bytes);
}

Test(merging, does_nothing_with_compact_off)
{
    require_no_merging(HEAP ", compact=off", kgc_new_fixed_bytes);
}

static void use_while_merging(enum access access)
{
    start_merging(HEAP ", " HOSTILE);
    struct population objects = populate_sparsely_fixed(2 * MIB);
    struct users *users = start_users(&objects, 3, access);
    for (int i = 0; i < 4; i++) {
        uint64_t uses = uses_so_far(users);
        COLLECT_UNTIL(stats_now().merged_bytes >= MIB);
        COLLECT_UNTIL(stats_now().merged_bytes < MIB && uses_so_far(users) > uses);
    }
    stop_users(users);
    check_in_place(&objects);
}

Test(merging, loses_no_write_of_running_threads)
{
    use_while_merging(BY_INSTRUCTIONS);
}

Test(merging, loses_no_byte_that_a_system_call_writes)
{
    use_while_merging(BY_SYSTEM_CALLS);
}

/* On a merged page, a cell that looks free holds another page's object. */
Test(merging, lets_neither_allocation_nor_scribbling_reach_a_merged_neighbour)
{
    start_merging(HEAP ", scribble");
    struct population first = populate_sparsely_fixed(4 * MIB);
    struct population second = populate_sparsely_fixed(4 * MIB);
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 2 * MIB);
    struct population dense = populate(kgc_new_fixed_bytes, 64, 512, 4 * MIB, 1);
    depopulate(&first);
    kgc_collect();
    struct population later = populate(kgc_new_fixed_bytes, 16, 2048, 4 * MIB, 1);
    check_in_place(&second);
    check_in_place(&dense);
    check_in_place(&later);
}

Test(merging, gives_zeroed_separate_pages_once_the_merged_objects_have_died)
{
    start_merging("max_heap=16m, scribble");
    for (int i = 0; i < 2; i++) {
        struct population sparse = populate_sparsely_fixed(6 * MIB);
        kgc_collect();
        cr_assert_geq(stats_now().merged_bytes, 2 * MIB);
        depopulate(&sparse);
        kgc_collect();
        cr_assert_eq(stats_now().merged_bytes, 0);
        struct population dense = populate(kgc_new_fixed_bytes, 1024, 3000, 8 * MIB, 1);
        check_in_place(&dense);
        depopulate(&dense);
    }
}

static void fill_after_merging(void *(*allocate)(size_t size))
{
    enum { MAX_HEAP = 32 << 20 };
    start_merging("max_heap=32m");
    struct population sparse = populate_sparsely_fixed(20 * MIB);
    kgc_collect();
    REQUIRE(stats_now().merged_bytes >= 8 * MIB);

    size_t room = MAX_HEAP / 64;
    kgc_ref *roots = new_roots(room);
    size_t count = 0;
    for (void *object = NULL; (object = allocate(size_of_member(&sparse, count))); count++) {
        REQUIRE(count < room);
        fill_pattern(object, size_of_member(&sparse, count), count);
        kgc_store(&roots[count], object);
    }
    REQUIRE(errno == ENOMEM);
    uint64_t live = live_after_collecting();
    REQUIRE(live >= MAX_HEAP / 10 * 8, "The heap was full with %lu KiB alive", live / KIB);
    REQUIRE(memfd_bytes() <= MAX_HEAP, "%zu KiB", memfd_bytes() / KIB);
    for (size_t i = 0; i < count; i++)
        REQUIRE(has_pattern(kgc_load(&roots[i]), size_of_member(&sparse, i), i));
    check_in_place(&sparse);
}

static atomic_bool is_watching_size;

static void *watch_size(void *unused)
{
    while (is_watching_size) {
        kgc_stats stats = stats_now();
        REQUIRE(stats.heap_bytes <= stats.max_heap_bytes, "%lu KiB", stats.heap_bytes / KIB);
    }
    return unused;
}

Test(merging, is_not_undone_past_max_heap_once_others_have_taken_its_memory)
{
    enum { PINS = 256 };
    start_merging("max_heap=32m, release_delay=never, stress_evacuate");
    struct population sparse = populate_sparsely_fixed(20 * MIB);
    COLLECT_UNTIL(stats_now().merged_bytes >= 8 * MIB);
    /* Only the start of each chunk stays in use, so none can be released. */
    kgc_ref *roots = new_roots(PINS);
    kgc_disable_cycles();
    size_t count = 0;
    for (char *object = NULL; (object = kgc_new_pinned_bytes(200 * KIB));) {
        if ((uintptr_t)object % (2 * MIB) < 512 * KIB && count < PINS)
            kgc_store(&roots[count++], object);
    }
    is_watching_size = true;
    pthread_t watcher = start_thread(watch_size, NULL);
    kgc_enable_cycles();
    for (int i = 0; i < 4; i++) {
        kgc_collect();
        REQUIRE(memfd_bytes() <= 32 * MIB, "%zu KiB", memfd_bytes() / KIB);
    }
    is_watching_size = false;
    join_thread(watcher);
    check_in_place(&sparse);
}

Test(merging, leaves_room_to_fill_the_heap_with_fixed_objects)
{
    fill_after_merging(kgc_new_fixed_bytes);
}

Test(merging, leaves_room_to_fill_the_heap_with_movable_objects)
{
    fill_after_merging(kgc_new_bytes);
}
