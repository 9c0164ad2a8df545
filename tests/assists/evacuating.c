/* Emptying the sparse spans of movable objects by remapping their pages. */
#include "support/fibers.h"
#include "support/kernel.h"
#include "support/process.h"
#include "support/users.h"

#include <kgc/embedding.h>

#define REMAP "max_heap=128m, evacuate=remap"
#define SMALL_PAGES "max_heap=128m, huge_pages=off"

static void start_remapping(const char *options)
{
    need_merging();
    start_kgc(options);
}

static struct population populate_sparsely(size_t bytes)
{
    return populate(kgc_new_bytes, 64, 512, bytes, 10);
}

static uint64_t remapped_so_far(void)
{
    kgc_stats stats = stats_now();
    return stats.reclaimed_by_userfaultfd + stats.reclaimed_by_module;
}

static void check_in_place(const struct population *objects)
{
    REQUIRE(check_population(objects) == 0, "An object has moved");
    REQUIRE(stats_now().evacuations == 0 && stats_now().reclaimed_by_copying == 0);
}

Test(evacuating, by_remapping_frees_memory_and_changes_no_address_or_hash)
{
    start_remapping(REMAP ", verify");
    kgc_disable_cycles();
    struct population objects = populate_sparsely(8 * MIB);
    uint64_t hash = kgc_identity_hash(kgc_load(&objects.roots[7]));
    size_t before = memfd_bytes();
    kgc_enable_cycles();
    kgc_collect();
    check_in_place(&objects);
    cr_assert_eq(kgc_identity_hash(kgc_load(&objects.roots[7])), hash);
    cr_assert_leq(memfd_bytes(), before - 4 * MIB, "%zu, from %zu", memfd_bytes(), before);
    kgc_stats stats = stats_now();
    cr_assert_geq(stats.merged_bytes, 4 * MIB);
    cr_assert_geq(uses_assist("module") ? stats.reclaimed_by_module
                                        : stats.reclaimed_by_userfaultfd,
                  stats.merged_bytes);
    cr_assert_not(uses_assist("huge_pages"));
}

Test(evacuating, by_copying_counts_what_it_frees)
{
    start_kgc(SMALL_PAGES ", evacuate=copy");
    struct population objects = populate_sparsely(8 * MIB);
    kgc_collect();
    cr_assert_gt(check_population(&objects), 0);
    uint64_t reclaimed = stats_now().reclaimed_by_copying;
    cr_assert(reclaimed >= 6 * MIB && reclaimed <= 10 * MIB, "%lu KiB", reclaimed / KIB);
    cr_assert_eq(remapped_so_far(), 0);
}

Test(scale, ordinary_cycles_evacuate_by_remapping)
{
    enum { KEPT = 2048 };
    SKIP_IF_SANITIZED();
    start_remapping("max_heap=1g, release_delay=never, evacuate=remap");
    struct population objects = populate_sparsely(24 * MIB);
    kgc_ref *kept = new_roots(KEPT);
    uint64_t last = stats_now().major_cycles + 20;
    for (size_t i = 0; stats_now().merged_bytes < 16 * MIB; i++) {
        REQUIRE(stats_now().major_cycles < last);
        kgc_store(&kept[i % KEPT], kgc_new_bytes(8 * KIB));
    }
    cr_assert_eq(delays_so_far(KGC_DELAY_STALL), 0, "A full heap forced a thorough cycle");
    check_in_place(&objects);
}

static void use_while_remapping(const char *options, enum access access)
{
    start_remapping(options);
    struct population objects = populate_sparsely(MIB);
    struct users *users = start_users(&objects, 3, access);
    for (int i = 0; i < 3; i++) {
        uint64_t uses = uses_so_far(users);
        COLLECT_UNTIL(stats_now().merged_bytes >= MIB / 2);
        COLLECT_UNTIL(stats_now().merged_bytes < MIB / 2 && uses_so_far(users) > uses);
    }
    stop_users(users);
    check_in_place(&objects);
}

Test(evacuating, by_remapping_loses_no_write_of_running_threads)
{
    use_while_remapping(REMAP ", " HOSTILE, BY_INSTRUCTIONS);
}

Test(evacuating, by_remapping_loses_no_byte_that_a_system_call_writes)
{
    use_while_remapping(REMAP ", " HOSTILE, BY_SYSTEM_CALLS);
}

Test(evacuating, by_remapping_loses_no_write_while_userfaultfd_is_short_of_mappings)
{
    need_kernel_faults();
    use_while_remapping(REMAP ", module=off, max_mappings=160, " HOSTILE, BY_INSTRUCTIONS);
}

/* The small objects lie in chunks that have traded places in the memfd. */
Test(evacuating, by_remapping_follows_chunks_that_have_traded_places)
{
    start_remapping(REMAP ", scribble, release_delay=never");
    kgc_ref *large = new_roots(1);
    kgc_store(large, new_patterned(10 * MIB, 1));
    kgc_store(large, kgc_resize(kgc_load(large), 14 * MIB));
    REQUIRE(stats_now().remapped_bytes > 0);
    wipe_stack();
    kgc_collect();
    struct population objects = populate_sparsely(10 * MIB);
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 4 * MIB);
    check_in_place(&objects);
    cr_assert(has_pattern(kgc_load(large), 10 * MIB, 1));
}

static void use_the_copy(const void *objects)
{
    REQUIRE(stats_now().merged_bytes == 0 && check_population(objects) == 0);
    struct population more = populate(kgc_new_bytes, 64, 512, MIB, 1);
    COLLECT_UNTIL(stats_now().merged_bytes >= MIB);
    check_in_place(objects);
    check_in_place(&more);
}

Test(evacuating, by_remapping_goes_on_in_a_forked_child)
{
    SKIP_UNDER_TSAN("a forked child cannot start threads");
    start_remapping(REMAP ", scribble");
    struct population objects = populate_sparsely(4 * MIB);
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 2 * MIB);
    pass_in_child(use_the_copy, &objects, "the child");
    check_in_place(&objects);
}

static void require_refusal(const char *options, const char *words)
{
    REQUIRE(kgc_init(options) == -ENOTSUP);
    REQUIRE(strstr(kgc_last_error(), words), "%s", kgc_last_error());
}

Test(evacuating, by_remapping_is_refused_without_a_memfd_or_userfaultfd)
{
    unsetenv("KGC_OPTIONS");
    require_refusal("evacuate=remap, backing=anonymous", "anonymous memory");
    require_refusal("evacuate=remap, module=off, userfaultfd=off", "needs the module");
    require_refusal("evacuate=remap, module=off, userfaultfd=user_only", "system calls");
    require_refusal("evacuate=remap, compact=off", "compact=off");
    require_refusal("evacuate=remap, huge_pages=on", "frees single pages");
}

/* ---- evacuate=auto ---- */

static void *pin_each_fourth(void *objects_)
{
    const struct population *objects = objects_;
    for (size_t i = 0; i < objects->count; i += 4)
        REQUIRE(kgc_pin(kgc_load(&objects->roots[i])) == 0);
    return NULL;
}

static void *unpin_each_fourth(void *objects_)
{
    const struct population *objects = objects_;
    for (size_t i = 0; i < objects->count; i += 4) {
        void *object = kgc_load(&objects->roots[i]);
        REQUIRE(object == undisguise(objects->addresses[i]), "A pinned object has moved");
        kgc_unpin(object);
    }
    return NULL;
}

static struct population collect_with_pins(size_t least, size_t most, size_t bytes)
{
    kgc_disable_cycles();
    struct population objects = populate(kgc_new_bytes, least, most, bytes, 10);
    run_in_thread(pin_each_fourth, &objects);
    kgc_enable_cycles();
    kgc_collect();
    return objects;
}

Test(evacuating, remaps_what_pins_hold_and_copies_it_out_once_they_are_gone)
{
    start_remapping(SMALL_PAGES ", merge_held, scribble, verify");
    struct population objects = collect_with_pins(64, 512, 12 * MIB);
    cr_assert_geq(stats_now().merged_bytes, 8 * MIB);
    cr_assert_geq(remapped_so_far(), 8 * MIB);
    cr_assert_leq(memfd_bytes(), 8 * MIB, "%zu KiB", memfd_bytes() / KIB);
    cr_assert_gt(check_population(&objects), objects.count / 2);
    run_in_thread(unpin_each_fourth, &objects);
    COLLECT_UNTIL(check_population(&objects) >= objects.count / 10 * 9);
    COLLECT_UNTIL(stats_now().added_mappings == 0);
    struct population dense = populate(kgc_new_bytes, 64, 512, 8 * MIB, 1);
    check_population(&dense);
    check_population(&objects);
}

static void require_only_copying(const char *options)
{
    start_kgc(options);
    struct population objects = collect_with_pins(64, 512, 12 * MIB);
    REQUIRE(check_population(&objects) > 0 && stats_now().merged_bytes == 0);
}

Test(evacuating, with_copy_remaps_nothing)
{
    require_only_copying(SMALL_PAGES ", evacuate=copy");
}

Test(evacuating, only_copies_without_userfaultfd_and_the_module)
{
    require_only_copying(SMALL_PAGES ", userfaultfd=off, module=off");
}

Test(evacuating, unasked_keeps_userfaultfd_off_what_could_be_a_buffer_for_direct_io)
{
    start_remapping(SMALL_PAGES ", module=off");
    struct population objects = collect_with_pins(64, 256, 12 * MIB);
    cr_assert_geq(stats_now().merged_bytes, 4 * MIB, "Empty pages are freed all the same");
    cr_assert_eq(stats_now().added_mappings, 0);
    check_population(&objects);
}

Test(held_spans, stay_whole_on_huge_pages_though_the_kernel_gives_no_more)
{
    start_remapping("max_heap=128m, startup=eager");
    need_assist("huge_pages");
    if (!mapping_bytes(kgc_new_bytes(3 * MIB), "ShmemPmdMapped:"))
        cr_skip_test("no huge page came in time");
    refuse_huge_pages();
    collect_with_pins(64, 512, 12 * MIB);
    cr_assert_eq(stats_now().merged_bytes, 0);
}

static void require_no_huge_pages(const void *objects)
{
    const void *object = kgc_load(((const struct population *)objects)->roots);
    REQUIRE(kgc_new_bytes(4 * MIB), "It commits chunks, which would renew the advice");
    REQUIRE(mapping_has_flag(object, " nh"), "khugepaged could fill the holes");
}

Test(held_spans, once_merged_end_the_advice_for_huge_pages_in_a_child_too)
{
    SKIP_UNDER_TSAN("a forked child cannot start threads");
    refuse_huge_pages();
    start_remapping("max_heap=128m, startup=eager");
    struct population objects = collect_with_pins(64, 512, 12 * MIB);
    cr_assert_gt(stats_now().merged_bytes, 0);
    require_no_huge_pages(&objects);
    pass_in_child(require_no_huge_pages, &objects, "the child");
}

static struct population held;

static void hold_on_the_stack(struct fiber *self)
{
    enum { EACH = 256 };
    void *volatile locals[EACH];
    size_t step = held.count / EACH / 4;
    for (size_t i = 0; i < EACH; i++)
        locals[i] = kgc_load(&held.roots[(i * 4 + self->number) * step]);
    yield_fiber(self);
    for (size_t i = 0; i < EACH; i++) {
        size_t index = (i * 4 + self->number) * step;
        REQUIRE(locals[i] == kgc_load(&held.roots[index]));
        REQUIRE(has_pattern(locals[i], size_of_member(&held, index), index));
    }
}

Test(evacuating, remaps_what_parked_fibers_hold)
{
    start_remapping(SMALL_PAGES ", merge_held, scribble");
    kgc_disable_cycles();
    held = populate_sparsely(12 * MIB);
    enum { FIBERS = 4 };
    struct fiber *fibers[FIBERS];
    for (size_t i = 0; i < FIBERS; i++)
        resume_fiber(fibers[i] = new_fiber(hold_on_the_stack, i));
    kgc_enable_cycles();
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 8 * MIB);
    for (size_t i = 0; i < FIBERS; i++) {
        resume_fiber(fibers[i]);
        free_fiber(fibers[i]);
    }
}
