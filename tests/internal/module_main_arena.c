/* The module's view of the main arena, whose chunks trade places and which has pinned objects. */
#include "assists/module.h"
#include "memory/backing.h"
#include "memory/backing_memfd.h"
#include "merging/module_view.h"
#include "os/memory.h"
#include "support/kernel.h"
#include "support/objects.h"
#include "support/process.h"

#define SIZE (10 * MIB)

static void start_with_module(void)
{
    if (!kernel_gives_module())
        cr_skip_test("this process cannot open /dev/kgc");
    start_kgc("max_heap=128m, module=on, huge_pages=off, release_delay=0");
    kgc_disable_cycles();
}

TestSuite(module_trades, .init = start_with_module);

static char *grow(char *object, size_t size)
{
    uint64_t before = stats_now().remapped_bytes;
    object = kgc_resize(object, size);
    REQUIRE(object && stats_now().remapped_bytes > before && has_pattern(object, SIZE, 1));
    return object;
}

/* A page that another CPU has just mapped can seem pinned for a while. */
static bool try_to_remap(size_t view, size_t file)
{
    struct remap remap = {view, file, false};
    arena_remapper(MAIN_ARENA)->hold(&remap, 1);
    arena_remapper(MAIN_ARENA)->commit(&remap, 1);
    return !remap.is_refused;
}

Test(module_trades, made_before_it_came_are_followed_by_its_view_and_its_calls)
{
    char *object = grow(new_patterned(SIZE, 1), SIZE + 2 * MIB);
    size_t mappings = heap_mapping_count();
    module_view_before_merging(MAIN_ARENA);
    cr_assert(module_has(MAIN_ARENA) && !module_has(FIXED_ARENA));
    cr_assert(has_pattern(object, SIZE, 1) && heap_mapping_count() == mappings);

    size_t size = os_page_size();
    char *target = (char *)round_up((uintptr_t)object + 2 * CHUNK, size);
    size_t file = heap_offset((uintptr_t)target).bytes / size;
    cr_assert_neq(arena_file_offset((uintptr_t)target), file * size);
    size_t aliases = 0;
    for (size_t i = 1; i <= 256; i++) {
        if (!try_to_remap(file + i, file))
            continue;
        aliases++;
        REQUIRE(memcmp(target + i * size, target, size) == 0);
        struct remap dead = {file + i, file, false};
        arena_remapper(MAIN_ARENA)->reset(&dead, 1);
        REQUIRE(!dead.is_refused && is_all(target + i * size, size, 0));
    }
    cr_assert(aliases > 0 && !is_all(target, size, 0));
}

static void *grow_and_drop(void *unused)
{
    grow(grow(new_patterned(SIZE, 1), SIZE + 2 * MIB), SIZE + 4 * MIB);
    return unused;
}

Test(module_trades, go_on_afterwards_with_every_mapping_counted)
{
    module_view_before_merging(MAIN_ARENA);
    size_t mappings = heap_mapping_count();
    kgc_enable_cycles();
    run_in_thread(grow_and_drop, NULL);
    kgc_collect();
    AWAIT(memfd_bytes() < SIZE);
    AWAIT(heap_mapping_count() <= mappings + stats_now().added_mappings);
    cr_assert_gt(heap_mapping_count(), mappings, "The kernel has joined the module's mappings");
    cr_assert(is_all(kgc_new_bytes(SIZE), SIZE, 0));
}

Test(module_buffers, of_io_uring_still_register_unless_the_user_asked_for_the_view)
{
    if (!kernel_gives_module() || !kernel_gives_io_uring())
        cr_skip_test("this process lacks /dev/kgc or io_uring");
    unsetenv("KGC_OPTIONS");
    start_kgc("max_heap=64m, startup=eager, huge_pages=off, collect=never");
    void *buffer = kgc_new_pinned_aligned(4 * KIB, 4 * KIB);
    module_view_before_merging(MAIN_ARENA);
    cr_assert(ring_takes_buffer((uintptr_t)buffer, 4 * KIB));
    /* The view of the other arena shows what this kernel does. */
    void *fixed = kgc_new_fixed_bytes(4 * KIB);
    module_view_before_merging(FIXED_ARENA);
    cr_assert_eq(module_has(MAIN_ARENA), ring_takes_buffer((uintptr_t)fixed, 4 * KIB));
}

Test(module_buffers, keep_the_view_from_the_module_if_kgc_has_no_ring_to_try_them_with)
{
    if (!kernel_gives_module())
        cr_skip_test("this process cannot open /dev/kgc");
    unsetenv("KGC_OPTIONS");
    start_kgc("max_heap=64m, startup=eager, huge_pages=off, collect=never, io_uring=off");
    module_view_before_merging(MAIN_ARENA);
    cr_assert(uses_assist("module") && !module_has(MAIN_ARENA));
}
