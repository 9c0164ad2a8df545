/* The mappings that merging adds, and their budget. */
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

#include <sys/mman.h>
#include <unistd.h>

static size_t at_start;

static struct population merge_within(const char *options)
{
    start_kgc(options);
    at_start = heap_mapping_count();
    struct population objects = populate_sparsely_fixed(8 * MIB);
    kgc_collect();
    REQUIRE(check_population(&objects) == 0);
    REQUIRE(heap_mapping_count() <= at_start + stats_now().added_mappings,
            "%zu mappings were added, but %lu counted", heap_mapping_count() - at_start,
            stats_now().added_mappings);
    return objects;
}

static void require_true_count(void)
{
    size_t added = heap_mapping_count() - at_start;
    size_t counted = stats_now().added_mappings;
    /* The chunks that core dumps include make a few of their own. */
    REQUIRE(added <= counted + 4 && counted <= added + 4, "%zu were added, and %zu counted", added,
            counted);
}

static void drop_every_other(const struct population *objects, size_t step)
{
    for (size_t i = step / 2; i < objects->count; i += step)
        kgc_store(&objects->roots[i], NULL);
}

static void count_while_objects_die(const char *options)
{
    need_kernel_faults();
    struct population objects = merge_within(options);
    require_true_count();
    for (size_t step = 2; step <= 16; step *= 2) {
        drop_every_other(&objects, step);
        kgc_collect();
        require_true_count();
    }
    for (size_t i = 0; i < objects.count; i += 16)
        REQUIRE(has_pattern(kgc_load(&objects.roots[i]), size_of_member(&objects, i), i));
    depopulate(&objects);
    kgc_collect();
    require_true_count();
    REQUIRE(stats_now().added_mappings <= 4);
}

Test(mappings, are_counted_as_the_kernel_counts_them)
{
    count_while_objects_die("max_heap=64m, module=off, scribble");
}

Test(mappings, of_runs_are_counted_as_the_kernel_counts_them)
{
    count_while_objects_die("max_heap=64m, module=off, scribble, max_mappings=600");
}

static size_t pages_freed_with(const char *options)
{
    start_kgc(options);
    kgc_disable_cycles();
    struct population objects = populate(kgc_new_fixed_bytes, 64, 128, 8 * MIB, 25);
    kgc_enable_cycles();
    kgc_collect();
    REQUIRE(check_population(&objects) == 0);
    size_t pages = stats_now().merged_bytes / (size_t)getpagesize();
    REQUIRE(kgc_shutdown() == 0);
    return pages;
}

/* A page by itself takes at least one. */
Test(mappings, free_several_pages_each_when_they_are_short)
{
    need_kernel_faults();
    size_t empty = pages_freed_with("max_heap=64m, module=off, max_mappings=0");
    size_t freed = pages_freed_with("max_heap=64m, module=off, max_mappings=400");
    cr_assert_gt(freed, empty + 400, "%zu, of which %zu were empty", freed, empty);
}

Test(mappings, stay_within_max_mappings)
{
    need_kernel_faults();
    struct population first = merge_within("max_heap=64m, module=off, max_mappings=200");
    cr_assert_gt(heap_mapping_count(), at_start + 20);
    struct population second = populate_sparsely_fixed(8 * MIB);
    kgc_collect();
    cr_assert_leq(heap_mapping_count(), at_start + 200);
    cr_assert_leq(stats_now().added_mappings, 200);
    cr_assert_eq(check_population(&first) + check_population(&second), 0);
}

Test(mappings, are_not_added_with_a_budget_of_none)
{
    need_kernel_faults();
    merge_within("max_heap=64m, module=off, max_mappings=0");
    cr_assert_eq(heap_mapping_count(), at_start);
}

Test(mappings, are_named_when_their_lack_fills_the_heap)
{
    need_kernel_faults();
    merge_within("max_heap=32m, module=off, max_mappings=200");
    cr_assert_null(kgc_new_bytes(30 * MIB));
    cr_assert(strstr(kgc_last_error(), "max_mappings, which is 200. Raise"), "%s",
              kgc_last_error());
}

static void leave_only_mappings(size_t count)
{
    size_t most = proc_number("/proc/sys/vm/max_map_count", "");
    size_t page = (size_t)getpagesize();
    if (most > 128 * KIB)
        cr_skip_test("vm.max_map_count is too large to reach");
    char *filler = mmap(NULL, most * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(filler != MAP_FAILED);
    for (size_t i = 1; i < most - count; i += 2)
        REQUIRE(mprotect(filler + i * page, page, PROT_READ) == 0);
}

Test(mappings, are_left_for_the_program_whatever_max_mappings_is)
{
    enum { LEFT = 2400 };
    need_kernel_faults();
    leave_only_mappings(LEFT);
    merge_within("max_heap=64m, module=off, max_mappings=1000000");
    cr_assert_gt(stats_now().added_mappings, 0);
    cr_assert_leq(stats_now().added_mappings, (size_t)LEFT / 4 * 3);
}

static void run_ordinary_major_cycle(void)
{
    uint64_t cycles = stats_now().major_cycles;
    kgc_request_cycle(KGC_CYCLE_MAJOR);
    AWAIT(stats_now().major_cycles > cycles);
}

Test(mappings, are_not_redone_in_a_heap_that_does_not_change)
{
    need_kernel_faults();
    start_kgc("max_heap=64m, module=off, max_mappings=3000, evacuate=remap, release_delay=never");
    kgc_disable_cycles();
    struct population objects = populate(kgc_new_bytes, 64, 512, 16 * MIB, 10);
    kgc_enable_cycles();
    kgc_collect();
    run_ordinary_major_cycle();
    uint64_t reclaimed = stats_now().reclaimed_by_userfaultfd;
    for (int i = 0; i < 4; i++)
        run_ordinary_major_cycle();
    cr_assert_lt(stats_now().reclaimed_by_userfaultfd - reclaimed, MIB / 4);
    cr_assert_eq(check_population(&objects), 0);
}

Test(mappings, go_when_the_merged_objects_die)
{
    need_kernel_faults();
    struct population objects = merge_within("max_heap=64m, module=off");
    cr_assert_gt(heap_mapping_count(), at_start + 200);
    depopulate(&objects);
    kgc_collect();
    cr_assert_leq(heap_mapping_count(), at_start + 4, "%zu, from %zu", heap_mapping_count(),
                  at_start);
    cr_assert_leq(stats_now().added_mappings, 4);
}

Test(mappings, are_not_spent_on_bytes_with_user_faults_alone)
{
    need_user_faults();
    merge_within("max_heap=64m, module=off, userfaultfd=user_only");
    cr_assert_eq(heap_mapping_count(), at_start);
}

Test(merging, needs_no_mapping_with_the_module)
{
    if (!kernel_gives_module())
        cr_skip_test("this process cannot open /dev/kgc");
    merge_within("max_heap=64m, module=on, userfaultfd=off, max_mappings=0");
    cr_assert_geq(stats_now().merged_bytes, 4 * MIB);
    cr_assert_eq(heap_mapping_count(), at_start);
}

static bool is_in_core_dumps(const void *address)
{
    FILE *maps = fopen("/proc/self/smaps", "re");
    REQUIRE(maps);
    char line[512];
    bool is_inside = false;
    while (fgets(line, sizeof line, maps) && !(is_inside && strncmp(line, "VmFlags:", 8) == 0)) {
        char *rest = NULL;
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            is_inside = (uintptr_t)address - start < strtoul(rest + 1, NULL, 16) - start;
    }
    fclose(maps);
    return is_inside && !strstr(line, " dd");
}

/* They are mapped anew from a mapping that core dumps leave out. */
Test(mappings, of_merged_pages_are_in_core_dumps)
{
    need_kernel_faults();
    start_kgc("max_heap=128m, module=off");
    struct population objects = populate_sparsely_fixed(4 * MIB);
    kgc_collect();
    cr_assert_gt(stats_now().merged_bytes, 0);
    for (size_t i = 0; i < objects.count; i += objects.count / 20)
        cr_assert(is_in_core_dumps(kgc_load(&objects.roots[i])));
}
