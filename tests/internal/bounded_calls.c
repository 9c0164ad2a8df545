/* Calls whose work must not grow with the data. These count the work. */
#include "marking/roots.h"
#include "objects/span.h"
#include "support/objects.h"
#include "threads/pins.h"
#include "threads/request.h"
#include "weak/trie.h"

#include <malloc.h>

enum { KEYS = 40000 };

struct trie_size {
    size_t slots;
    size_t largest_node;
};

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the trie */
static void add_nodes(const kgc_ref *slot, struct trie_size *size)
{
    const struct weak_table_node *node = kgc_load(slot);
    if (!node)
        return;
    size->slots += node->capacity;
    size->largest_node = max_size(size->largest_node, node->capacity);
    for (size_t i = 0; node->is_branch && i < node->capacity; i++)
        add_nodes(&node->slots[i], size);
}

/* A table's one reference is its first member. */
static struct trie_size size_of(const kgc_weak_table *table)
{
    struct trie_size size = {0};
    add_nodes((const kgc_ref *)table, &size);
    return size;
}

static kgc_weak_table *new_full_table(void)
{
    start_kgc("max_heap=64m");
    kgc_weak_table *table = kgc_new_weak_table();
    for (intptr_t key = 0; key < KEYS; key++)
        REQUIRE(kgc_weak_table_set(table, kgc_from_integer(key), kgc_from_integer(key)) == 0);
    return table;
}

/* A write rebuilds one or two leaves, so their size bounds its work. */
Test(bounded_calls, a_large_weak_table_has_only_small_nodes)
{
    kgc_weak_table *table = new_full_table();
    cr_assert_leq(size_of(table).largest_node, LARGEST_LEAF);
    cr_assert_leq(size_of(table).slots, 5 * KEYS);
    for (intptr_t key = 0; key < KEYS; key++)
        REQUIRE(kgc_weak_table_get(table, kgc_from_integer(key)) == kgc_from_integer(key));
}

/* Every `stride`th key stays. Then one other key comes and goes. */
static struct trie_size thin_out(intptr_t stride)
{
    kgc_weak_table *table = new_full_table();
    for (intptr_t key = 0; key < KEYS; key++)
        REQUIRE(key % stride == 0 || kgc_weak_table_set(table, kgc_from_integer(key), NULL) == 0);
    for (size_t i = 0; i < KEYS / 2; i++) {
        REQUIRE(kgc_weak_table_set(table, kgc_from_integer(-1), table) == 0);
        REQUIRE(kgc_weak_table_set(table, kgc_from_integer(-1), NULL) == 0);
    }
    for (intptr_t key = 0; key < KEYS; key += stride)
        REQUIRE(kgc_weak_table_get(table, kgc_from_integer(key)) == kgc_from_integer(key));
    return size_of(table);
}

Test(bounded_calls, writes_drop_the_leaves_of_a_weak_table_that_are_empty)
{
    cr_assert_leq(thin_out(KEYS).slots, LARGEST_LEAF);
}

Test(bounded_calls, writes_shrink_the_leaves_of_a_weak_table_that_are_sparse)
{
    cr_assert_leq(thin_out(8).slots, KEYS);
}

enum { RANGE = 8 * ROOTS_PER_BATCH };
static kgc_ref large_range[RANGE], small_range[1];

static void remove_small_range_at_first_visit(void *visited, kgc_ref *slots, size_t count)
{
    cr_assert_eq(slots, large_range + *(size_t *)visited);
    cr_assert_leq(count, ROOTS_PER_BATCH);
    if (slots == large_range)
        roots_remove(small_range);
    *(size_t *)visited += count;
}

Test(bounded_calls, removing_roots_does_not_wait_for_a_visit_of_others)
{
    cr_assert_eq(roots_add(small_range, 1), 0);
    cr_assert_eq(roots_add(large_range, RANGE), 0);
    size_t visited = 0;
    roots_visit(remove_small_range_at_first_visit, &visited);
    cr_assert_eq(visited, RANGE);
}

static void *remove_large_range(void *unused)
{
    roots_remove(large_range);
    return unused;
}

struct removal {
    pthread_t thread;
    size_t visited;
};

static void have_large_range_removed(void *context, kgc_ref *slots, size_t count)
{
    struct removal *removal = context;
    removal->visited += count;
    if (slots != large_range)
        return;
    removal->thread = start_thread(remove_large_range, NULL);
    AWAIT(!roots_contain(large_range));
}

Test(bounded_calls, removing_roots_waits_for_one_batch_of_their_own)
{
    cr_assert_eq(roots_add(small_range, 1), 0);
    cr_assert_eq(roots_add(large_range, RANGE), 0);
    struct removal removal = {0};
    roots_visit(have_large_range_removed, &removal);
    pthread_join(removal.thread, NULL);
    cr_assert_eq(removal.visited, ROOTS_PER_BATCH + 1);
}

/* A table that grew would have to ask for more memory at once as it did. */
Test(bounded_calls, pins_never_rebuild_their_table)
{
    SKIP_IF_SANITIZED();
    start_kgc("max_heap=64m, collect=never");
    struct item *list = new_list(KEYS);
    struct mallinfo2 before = mallinfo2();
    for (struct item *item = list; item; item = kgc_load(&item->next))
        REQUIRE(kgc_pin(item) == 0);
    struct mallinfo2 after = mallinfo2();
    cr_assert_eq(after.uordblks + after.hblkhd, before.uordblks + before.hblkhd);
    for (struct item *item = list; item; item = kgc_load(&item->next)) {
        if (value_of(item) % 4)
            kgc_unpin(item);
    }
    struct stack_roots pinned = {0};
    pins_gather(&pinned, current_request().round + 1);
    cr_assert_eq(pinned.count, KEYS / 4);
    for (struct item *item = list; item; item = kgc_load(&item->next))
        REQUIRE(pins_remove((uintptr_t)item) == (value_of(item) % 4 == 0));
    stack_roots_free(&pinned);
}
