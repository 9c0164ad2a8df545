/* How much memory the process holds, by the kernel's count. */
#include "support/objects.h"
#include "support/process.h"

struct link {
    kgc_ref next;
    char bytes[];
};
KGC_DEFINE_TYPE_WITH_BYTES(link_type, struct link, bytes, next);

static size_t surviving_bytes;

static void *grow_then_lose_nine_in_ten(void *root)
{
    uint64_t random = 1;
    struct link *lists[2] = {NULL, NULL};
    for (size_t total = 0; total < GIB;) {
        size_t size = 64 + random_below(&random, 512 - 64 + 1);
        bool survives = random_below(&random, 10) == 0;
        struct link *link = kgc_new_flexible(&link_type, size - sizeof *link);
        REQUIRE(link);
        if (survives)
            fill_pattern(link->bytes, size - sizeof *link, size);
        kgc_store(&link->next, lists[survives]);
        lists[survives] = link;
        surviving_bytes += survives ? size : 0;
        total += size;
    }
    kgc_store(root, lists[1]);
    REQUIRE(memfd_bytes() >= GIB);
    kgc_keep_alive(lists[0]);
    return NULL;
}

Test(memory, falls_to_one_and_a_half_times_what_survives_of_a_gibibyte)
{
    SKIP_IF_SANITIZED();
    start_kgc("max_heap=2g");
    kgc_ref *root = new_roots(1);
    run_in_thread(grow_then_lose_nine_in_ten, root);
    kgc_collect();
    size_t bytes = 0;
    for (struct link *link = kgc_load(root); link; link = kgc_load(&link->next)) {
        size_t size = kgc_size_of(link);
        REQUIRE(has_pattern(link->bytes, size - sizeof *link, size));
        bytes += size;
    }
    cr_assert_eq(bytes, surviving_bytes);
    cr_expect_leq(memfd_bytes(), bytes * 3 / 2, "%zu for %zu live", memfd_bytes(), bytes);
    cr_expect_leq(resident_bytes(), bytes * 3 / 2, "%zu for %zu live", resident_bytes(), bytes);
}

struct load {
    void *(*allocate)(size_t size);
    size_t size;
};

static void *hold_64_mib(void *argument)
{
    const struct load *load = argument;
    kgc_ref *table = kgc_new_refs(64 * MIB / load->size);
    for (size_t i = 0; i < 64 * MIB / load->size; i++)
        kgc_store(&table[i], memset(load->allocate(load->size), 1, load->size));
    REQUIRE(memfd_bytes() >= 64 * MIB);
    kgc_keep_alive(table);
    return NULL;
}

static void use_and_drop_64_mib(void)
{
    run_in_thread(hold_64_mib, &(struct load){kgc_new_bytes, 1000});
}

Test(memory, goes_back_to_the_kernel_at_kgc_collect_for_every_kind_of_object)
{
    struct load loads[] = {{kgc_new_bytes, 1000},        {kgc_new_bytes, 50000},
                           {kgc_new_bytes, 16 * MIB},    {kgc_new_fixed_bytes, 1000},
                           {kgc_new_pinned_bytes, 1000}, {kgc_new_fixed_bytes, 16 * MIB}};
    start_kgc("release_delay=never");
    for (size_t i = 0; i < LENGTH(loads); i++) {
        run_in_thread(hold_64_mib, &loads[i]);
        kgc_collect();
        cr_assert_leq(memfd_bytes(), 8 * MIB, "Load %zu left %zu", i, memfd_bytes());
        cr_assert_leq(stats_now().heap_bytes, 8 * MIB);
    }
}

Test(memory, goes_back_to_the_kernel_when_the_program_idles)
{
    start_kgc("release_delay=100ms");
    kgc_ref *root = new_roots(1);
    put_list(root, 1000);
    /* Or the one idle cycle could come while the thread still holds its objects. */
    kgc_disable_cycles();
    use_and_drop_64_mib();
    kgc_enable_cycles();
    AWAIT(memfd_bytes() <= 16 * MIB);
    check_list(kgc_load(root), 1000);
}

static void keep_memory(const void *options)
{
    start_kgc(options);
    use_and_drop_64_mib();
    sleep_ms(300);
    REQUIRE(memfd_bytes() >= 64 * MIB);
}

Test(memory, stays_until_the_release_delay_has_passed)
{
    static const char *const delays[] = {"release_delay=never", "release_delay=2min",
                                         "release_delay=100s"};
    for (size_t i = 0; i < LENGTH(delays); i++)
        pass_in_child(keep_memory, delays[i], delays[i]);
}

Test(memory, min_heap_is_committed_at_the_start_and_never_given_back)
{
    start_kgc("min_heap=32m, release_delay=0");
    AWAIT(memfd_bytes() >= 32 * MIB);
    use_and_drop_64_mib();
    kgc_collect();
    sleep_ms(100);
    cr_assert_geq(memfd_bytes(), 32 * MIB);
    cr_assert_leq(memfd_bytes(), 40 * MIB);
}

Test(memory, min_heap_is_used_before_a_major_cycle_starts)
{
    start_kgc("min_heap=128m");
    use_and_drop_64_mib();
    cr_assert_eq(stats_now().major_cycles, 0);
}

Test(memory, a_large_max_heap_costs_nothing_until_it_is_used)
{
    SKIP_UNDER_TSAN("ThreadSanitizer leaves too little address space");
    size_t before = resident_bytes();
    start_kgc("max_heap=1t");
    check_list(new_list(1000), 1000);
    kgc_collect();
    cr_assert_lt(resident_bytes(), before + 32 * MIB);
}

Test(memory, scribble_fills_a_freed_object_with_0xdb)
{
    start_kgc("scribble, compact=off");
    kgc_ref *root = new_roots(1);
    put_sparse_list(root, 1000);
    kgc_collect();
    struct item *survivor = kgc_load(root);
    /* Most of the neighbours of most survivors are dead. */
    size_t scribbled = 0;
    for (; survivor; survivor = kgc_load(&survivor->next))
        scribbled += is_all((char *)survivor + ITEM_CELL, sizeof *survivor, 0xdb);
    cr_assert_gt(scribbled, 900, "%zu", scribbled);
}
