/* What differs between machines. tests/aarch64/run says in the environment which one this is. */
#include "support/objects.h"

#include <ucontext.h>
#include <unistd.h>

static size_t expected(const char *name)
{
    const char *text = getenv(name);
    REQUIRE(text, "%s is not set", name);
    return strtoul(text, NULL, 10);
}

static size_t width_of(const void *address)
{
    return 64 - (size_t)__builtin_clzl((uintptr_t)address);
}

Test(machine, objects_and_types_work_at_the_full_width_of_an_address)
{
    start_kgc("max_heap=32m, check, verify, " HOSTILE);
    kgc_ref *root = new_roots(1);
    put_list(root, 1000);
    collect_and_churn(2);
    const struct item *list = kgc_load(root);
    check_list(list, 1000);
    cr_assert_eq(kgc_type_of(list), item_type);
    size_t width = expected("KGC_TEST_ADDRESS_BITS");
    cr_assert_leq(width_of(list), width, "%p", (void *)list);
    if (width == 48)
        cr_assert(width_of(list) == 48 && width_of(item_type) == 48, "%p", (void *)list);
}

Test(machine, the_default_heap_fits_the_address_space)
{
    if (expected("KGC_TEST_ADDRESS_BITS") > 39)
        cr_skip_test("any heap fits");
    start_kgc(NULL);
    check_list(new_list(1000), 1000);
}

Test(machine, pinned_bytes_can_be_aligned_to_a_page_or_16_kib)
{
    size_t page = expected("KGC_TEST_PAGE_SIZE");
    cr_assert_eq((size_t)sysconf(_SC_PAGESIZE), page);
    start_kgc("max_heap=32m");
    size_t alignment = page < 16 * KIB ? page : 16 * KIB;
    for (size_t size = 1; size < 4 * MIB; size *= 7) {
        void *bytes = kgc_new_pinned_aligned(size, alignment);
        REQUIRE(bytes && (uintptr_t)bytes % alignment == 0, "%zu at %p", size, bytes);
    }
    cr_assert_null(kgc_new_pinned_aligned(1, 2 * alignment));
}

/* Side tables and blocks share larger pages with their neighbours. */
Test(machine, releasing_memory_spares_its_neighbours_and_leaves_zeros)
{
    enum { COUNT = 96, SIZE = 200 * KIB };
    start_kgc("max_heap=64m, verify");
    kgc_ref *roots = new_roots(COUNT);
    for (size_t round = 0; round < 3; round++) {
        for (size_t i = 0; i < COUNT; i++) {
            if (kgc_load(&roots[i]))
                continue;
            void *bytes = i % 2 ? kgc_new_fixed_bytes(SIZE) : kgc_new_bytes(SIZE);
            REQUIRE(bytes && is_all(bytes, SIZE, 0));
            fill_pattern(bytes, SIZE, i);
            kgc_store(&roots[i], bytes);
        }
        uint64_t full = stats_now().heap_bytes;
        for (size_t i = 0; i < COUNT; i++) {
            if (i % 47)
                kgc_store(&roots[i], NULL);
        }
        COLLECT_UNTIL(stats_now().heap_bytes < full);
        for (size_t i = 0; i < COUNT; i += 47)
            REQUIRE(has_pattern(kgc_load(&roots[i]), SIZE, i));
    }
}

static void collect_around_a_list(void)
{
    struct item *list = new_list(100);
    collect_and_churn(2);
    check_list(list, 100);
}

/* The emulator's pagemap describes the host's pages, so a search must not go by it. */
Test(machine, a_search_finds_the_pointers_on_a_foreign_stack)
{
    static char stack[256 * KIB];
    static ucontext_t own, foreign;
    start_kgc("max_heap=32m, use_on_foreign_stacks, " HOSTILE);
    REQUIRE(getcontext(&foreign) == 0);
    foreign.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    foreign.uc_link = &own;
    makecontext(&foreign, collect_around_a_list, 0);
    REQUIRE(swapcontext(&own, &foreign) == 0);
}
