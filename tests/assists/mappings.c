/* The mappings that merging adds, and their budget. */
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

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
