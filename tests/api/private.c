/* Private collections: what they free, what they keep, and when a thread does without them. */
#include "support/privacy.h"
#include "support/process.h"

/* LONG_LIST is more than one walk may visit. */
enum { ITEMS = 20, LONG_LIST = 12000 };

static void begin(void)
{
    start_kgc(UNDISTURBED ", verify");
    become_private();
    collect_privately(1);
}

static uint64_t collections_during(void (*allocate)(size_t), size_t bytes)
{
    uint64_t before = stats_now().private_collections;
    allocate(bytes);
    return stats_now().private_collections - before;
}

Test(private, garbage_is_freed_with_no_cycle_and_little_memory, .init = begin)
{
    kgc_stats before = stats_now();
    drop_items(16 * MIB);
    kgc_stats after = stats_now();
    cr_assert_eq(after.minor_cycles + after.major_cycles,
                 before.minor_cycles + before.major_cycles);
    cr_assert_gt(after.privately_freed_bytes - before.privately_freed_bytes, 14 * MIB);
    cr_assert_lt(after.used_bytes, 4 * MIB);
}

Test(private, what_the_stack_leads_to_survives_and_stays_private, .init = begin)
{
    struct item *list = new_private_list(ITEMS);
    collect_privately(3);
    check_list(list, ITEMS);
    cr_assert_eq(private_items(list), ITEMS);
}

static NOINLINE char *new_pointer_into_list(void)
{
    return (char *)&new_private_list(ITEMS)->seal;
}

Test(private, an_interior_pointer_keeps_its_object, .init = begin)
{
    char *volatile inside = new_pointer_into_list();
    wipe_stack();
    collect_privately(2);
    check_list((struct item *)(inside - offsetof(struct item, seal)), ITEMS);
}

Test(private, freed_cells_of_every_size_come_back_zeroed, .init = begin)
{
    for (size_t size = 8; size < 16 * KIB; size += 8 + size / 64 * 8) {
        for (uint64_t goal = stats_now().private_collections + 2;
             stats_now().private_collections < goal;) {
            for (size_t done = 0; done < 64 * KIB; done += size) {
                void *bytes = kgc_new_bytes(size);
                REQUIRE(is_all(bytes, size, 0), "%zu bytes at %p", size, bytes);
                memset(bytes, 0xee, size);
            }
        }
    }
}

/* A deep stack makes the period between collections longer than the list. */
static NOINLINE struct item *new_long_private_list(void)
{
    volatile char deep[64 * KIB];
    for (size_t i = 0; i < sizeof deep; i++)
        deep[i] = 0;
    collect_privately(8);
    struct item *list = new_list(LONG_LIST);
    REQUIRE(private_items(list) == LONG_LIST && !deep[0]);
    return list;
}

static NOINLINE void publish_long_list(kgc_ref *root)
{
    struct item *list = new_long_private_list();
    kgc_store(root, list);
    REQUIRE(private_items(list) == 0);
}

Test(private, a_structure_that_is_too_large_to_walk_escapes_whole, .init = begin)
{
    kgc_ref *root = new_roots(1);
    publish_long_list(root);
    wipe_stack();
    collect_privately(2);
    check_list(kgc_load(root), LONG_LIST);
}

Test(private, a_structure_that_is_too_large_to_walk_survives_whole, .init = begin)
{
    struct item *list = new_long_private_list();
    collect_privately(2);
    cr_assert_eq(private_items(list), 0);
    check_list(list, LONG_LIST);
}

static NOINLINE struct item *new_item_with_private_bytes(void)
{
    void *bytes = NULL;
    while (!is_private_object(bytes = new_patterned(100, 1)))
        continue;
    struct item *item = new_private_list(1);
    kgc_store(&item->next, bytes);
    return item;
}

/* Retiring the span would publish the item, and not the bytes that only it leads to. */
Test(private, a_full_span_stays_while_it_holds_a_private_object, .init = begin)
{
    kgc_ref *root = new_roots(1);
    struct item *item = new_item_with_private_bytes();
    wipe_stack();
    uint64_t before = stats_now().private_collections;
    for (size_t published = 0; published < 512 * KIB; published += ITEM_CELL) {
        kgc_store(root, new_item(0));
        new_patterned(100, 2);
    }
    cr_assert_geq(stats_now().private_collections - before, 4);
    cr_assert(is_private_object(item));
    cr_assert(has_pattern(kgc_load(&item->next), 100, 1));
}

enum { DEAD = 1000 };

/* They lie beyond the cells that allocation will soon reach again. */
static NOINLINE void drop_late_list(uintptr_t *disguised)
{
    drop_items(128 * KIB);
    struct item *item = new_private_list(DEAD);
    for (size_t i = 0; i < DEAD; i++, item = kgc_load(&item->next))
        disguised[i] = ~(uintptr_t)item;
}

static size_t allocated_among(const uintptr_t *disguised)
{
    size_t count = 0;
    for (size_t i = 0; i < DEAD; i++)
        count += kgc_base_of(undisguise(disguised[i])) != NULL;
    return count;
}

static void free_late_list(uintptr_t *disguised)
{
    drop_late_list(disguised);
    wipe_stack();
    collect_privately(1);
    REQUIRE(allocated_among(disguised) < DEAD / 2);
}

Test(private, a_cycle_ignores_stack_words_that_point_at_freed_cells, .init = begin)
{
    static uintptr_t disguised[DEAD];
    free_late_list(disguised);
    void *volatile stale[DEAD];
    for (size_t i = 0; i < DEAD; i++)
        stale[i] = undisguise(disguised[i]);
    cr_assert_lt(live_after_collecting(), DEAD / 2 * ITEM_CELL);
    kgc_keep_alive(stale[0]);
}

/* The garbage has another size, so the freed cells stay free. */
Test(private, a_collection_ignores_stack_words_that_point_at_freed_cells, .init = begin)
{
    static uintptr_t disguised[DEAD];
    free_late_list(disguised);
    void *volatile stale[DEAD];
    for (size_t i = 0; i < DEAD; i++)
        stale[i] = undisguise(disguised[i]);
    for (uint64_t goal = stats_now().private_collections + 2;
         stats_now().private_collections < goal;)
        kgc_keep_alive(kgc_new_bytes(1000));
    cr_assert_lt(allocated_among(disguised), DEAD / 2);
    kgc_keep_alive(stale[0]);
}

static NOINLINE uint64_t collections_below_deep_frame(size_t bytes)
{
    void *volatile frame[128 * KIB / sizeof(void *)];
    for (size_t i = 0; i < LENGTH(frame); i++)
        frame[i] = NULL;
    frame[LENGTH(frame) - 1] = new_private_list(ITEMS);
    wipe_stack();
    uint64_t collections = collections_during(drop_items, bytes);
    check_list(frame[LENGTH(frame) - 1], ITEMS);
    return collections;
}

Test(private, a_deep_stack_is_read_to_its_end_and_less_often, .init = begin)
{
    uint64_t shallow = collections_during(drop_items, 8 * MIB);
    uint64_t deep = collections_below_deep_frame(8 * MIB);
    cr_assert(deep > 0 && deep < shallow / 2, "%lu against %lu", deep, shallow);
}

static NOINLINE uintptr_t new_hidden_list(void)
{
    return ~(uintptr_t)new_private_list(ITEMS);
}

Test(private, nothing_is_freed_while_cycles_are_disabled, .init = begin)
{
    uintptr_t hidden = new_hidden_list();
    kgc_disable_cycles();
    wipe_stack();
    cr_assert_eq(collections_during(drop_items, 4 * MIB), 0);
    check_list(undisguise(hidden), ITEMS);
    kgc_enable_cycles();
    collect_privately(1);
}

Test(private, a_thread_that_publishes_everything_falls_back_and_later_returns, .init = begin)
{
    churn(16 * MIB);
    uint64_t collections = collections_during(churn, 16 * MIB);
    cr_assert_lt(collections, 16);
    collect_privately(1);
    cr_assert_gt(collections_during(drop_items, 16 * MIB), 16);
}

Test(private, the_option_leaves_all_garbage_to_cycles)
{
    start_kgc("max_heap=16m, private_collection=off");
    struct item *list = new_list(ITEMS);
    drop_items(32 * MIB);
    cr_assert_not(is_private_object(new_item(0)));
    cr_assert_eq(stats_now().private_collections + stats_now().privately_freed_bytes, 0);
    cr_assert_gt(cycles_so_far(), 0);
    check_list(list, ITEMS);
}

/* ---- Statistics ---- */

/* A thread's spans are counted when it retires them, as it does for a cycle. */
Test(private, allocated_bytes_are_exact_after_each_cycle, .init = begin)
{
    kgc_ref *root = new_roots(1);
    kgc_collect();
    kgc_stats before = stats_now();
    struct item *kept = NULL;
    uint64_t expected = before.allocated_bytes;
    for (int cycle = 0; cycle < 3; cycle++) {
        for (int i = 0; i < 100; i++) {
            kept = new_list(ITEMS);
            drop_items(10 * KIB);
            kgc_store(root, new_list(3));
            expected += 10 * KIB + (size_t)(ITEMS + 3) * ITEM_CELL;
        }
        kgc_collect();
        cr_assert_eq(stats_now().allocated_bytes, expected, "%lu in place of %lu",
                     stats_now().allocated_bytes, expected);
    }
    cr_assert_gt(stats_now().private_collections, before.private_collections);
    check_list(kept, ITEMS);
}

Test(private, each_collection_counts_as_a_delay, .init = begin)
{
    uint64_t before = delays_so_far(KGC_DELAY_PRIVATE);
    uint64_t collections = collections_during(drop_items, 4 * MIB);
    cr_assert_gt(collections, 0);
    cr_assert_eq(delays_so_far(KGC_DELAY_PRIVATE) - before, collections);
}

/* ---- The check and verify options ---- */

static void require_report(void (*misuse)(const void *), const char *option, const char *words)
{
    struct outcome outcome = run_in_child(misuse, option);
    require_abort_with_message(&outcome);
    REQUIRE(strstr(outcome.errors, words), "%s", outcome.errors);
}

static void *store_to_root(void *object)
{
    kgc_store(new_roots(1), object);
    return NULL;
}

static void pass_plain_pointer(const void *options)
{
    start_kgc(options);
    become_private();
    run_in_thread(store_to_root, new_private_list(1));
}

Test(private, check_reports_the_use_of_another_threads_private_object)
{
    require_report(pass_plain_pointer, UNDISTURBED ", check", "private to another thread");
}

static void store_freed_object(const void *options)
{
    static uintptr_t disguised[DEAD];
    start_kgc(options);
    become_private();
    collect_privately(1);
    free_late_list(disguised);
    for (size_t i = 0; i < DEAD; i++)
        store_to_root(undisguise(disguised[i]));
}

Test(private, check_reports_the_use_of_a_freed_one)
{
    require_report(store_freed_object, UNDISTURBED ", check", "kgc_store");
}

static NOINLINE void copy_reference_without_barrier(kgc_ref *root)
{
    struct item *published = new_private_list(1);
    kgc_store(root, published);
    published->next = new_private_list(2)->next;
}

static void skip_the_barrier(const void *options)
{
    start_kgc(options);
    become_private();
    collect_privately(1);
    copy_reference_without_barrier(new_roots(1));
    drop_items(KIB);
    wipe_stack();
    collect_privately(2);
}

Test(private, verify_reports_an_object_that_escaped_without_a_barrier)
{
    require_report(skip_the_barrier, UNDISTURBED ", verify", "never published");
}
