/* Objects whose address never changes. */
#include "support/objects.h"

#include <unistd.h>

static const size_t sizes[] = {0, 1, 100, 4096, 5000, 70000, 300000};
enum { COUNT = 20 * LENGTH(sizes) };

static void *(*allocate)(size_t size);
static uintptr_t addresses[COUNT];

static void *make_sparse_objects(void *roots_)
{
    kgc_ref *roots = roots_;
    for (size_t i = 0; i < COUNT; i++) {
        size_t size = sizes[i % LENGTH(sizes)];
        void *bytes = allocate(size);
        REQUIRE(bytes && allocate(size) && allocate(size));
        fill_pattern(bytes, size, i);
        kgc_store(&roots[i], bytes);
        addresses[i] = disguised_address(&roots[i]);
    }
    return NULL;
}

static void stay_in_place(void *(*allocator)(size_t size))
{
    allocate = allocator;
    start_kgc(HOSTILE);
    kgc_ref *roots = new_roots(COUNT);
    run_in_thread(make_sparse_objects, roots);
    collect_and_churn(3);
    for (size_t i = 0; i < COUNT; i++) {
        REQUIRE(disguised_address(&roots[i]) == addresses[i]);
        REQUIRE(has_pattern(kgc_load(&roots[i]), sizes[i % LENGTH(sizes)], i));
    }
}

static void *new_page_aligned(size_t size)
{
    return kgc_new_pinned_aligned(size, 4096);
}

Test(fixed, fixed_bytes_keep_their_address)
{
    stay_in_place(kgc_new_fixed_bytes);
}

Test(fixed, pinned_bytes_keep_their_address)
{
    stay_in_place(kgc_new_pinned_bytes);
}

Test(fixed, aligned_pinned_bytes_keep_their_address)
{
    stay_in_place(new_page_aligned);
}

Test(fixed, pinned_bytes_take_every_alignment_up_to_a_page)
{
    start_kgc("max_heap=32m, verify");
    for (size_t alignment = 1; alignment <= 4096; alignment *= 2) {
        for (size_t i = 0; i < 3 * LENGTH(sizes); i++) {
            size_t size = sizes[i / 3];
            void *bytes = kgc_new_pinned_aligned(size, alignment);
            REQUIRE(bytes && (uintptr_t)bytes % alignment == 0, "%zu at %p", alignment, bytes);
            REQUIRE(kgc_size_of(bytes) == size && is_all(bytes, size, 0));
            memset(bytes, 0xff, size);
        }
    }
}

Test(fixed, dead_fixed_and_pinned_bytes_are_reclaimed)
{
    start_kgc("max_heap=16m");
    for (size_t i = 0; i < 40000; i++)
        REQUIRE(kgc_new_fixed_bytes(1000) && kgc_new_pinned_bytes(1000) && new_page_aligned(100));
}

Test(fixed, system_calls_read_and_write_objects_of_every_kind)
{
    void *(*const allocators[])(size_t) = {kgc_new_bytes, kgc_new_fixed_bytes, new_page_aligned};
    int ends[2];
    start_kgc("stress_collect, " HOSTILE);
    cr_assert_eq(pipe(ends), 0);
    for (size_t i = 0; i < 300 || cycles_so_far() < 10; i++) {
        void *buffer = allocators[i % LENGTH(allocators)](3000);
        REQUIRE(write(ends[1], new_patterned(3000, i), 3000) == 3000);
        REQUIRE(read(ends[0], buffer, 3000) == 3000 && has_pattern(buffer, 3000, i));
    }
}
