/* Shapes that overflow a recursive marker or a bounded mark stack. */
#include "support/objects.h"

enum { HUNDRED_MILLION = 100000000 };

struct link {
    kgc_ref next;
};
KGC_DEFINE_TYPE(link_type, struct link, next);

Test(scale, a_list_of_a_hundred_million_elements_survives)
{
    SKIP_IF_SANITIZED();
    start_kgc("max_heap=3g, min_heap=2g");
    struct link *list = NULL;
    for (size_t i = 0; i < HUNDRED_MILLION; i++) {
        struct link *link = kgc_new(&link_type);
        REQUIRE(link);
        kgc_store(&link->next, list);
        list = link;
    }
    cr_assert_eq(live_after_collecting(), (size_t)16 * HUNDRED_MILLION);
    size_t length = 0;
    for (; list; list = kgc_load(&list->next))
        length++;
    cr_assert_eq(length, HUNDRED_MILLION);
}

Test(scale, an_array_of_a_hundred_million_objects_survives)
{
    SKIP_IF_SANITIZED();
    start_kgc("max_heap=4g, min_heap=3g");
    kgc_ref *array = kgc_new_refs(HUNDRED_MILLION);
    cr_assert_eq(kgc_count_of(array), HUNDRED_MILLION);
    for (size_t i = 0; i < HUNDRED_MILLION; i++) {
        size_t *number = kgc_new_bytes(sizeof *number);
        REQUIRE(number);
        *number = i;
        kgc_store(&array[i], number);
    }
    cr_assert_geq(live_after_collecting(), (size_t)24 * HUNDRED_MILLION);
    kgc_stats stats = stats_now();
    cr_assert_lt(stats.side_table_bytes, stats.heap_bytes / 20);
    churn(64 * MIB);
    for (size_t i = 0; i < HUNDRED_MILLION; i++)
        REQUIRE(*(size_t *)kgc_load(&array[i]) == i);
}

/* Whichever end of a node is scanned first, half of the leaves wait on the mark stack. */
Test(scale, a_comb_with_a_million_waiting_leaves_survives)
{
    enum { TEETH = 1000000 };
    start_kgc("scribble");
    kgc_ref *comb = NULL;
    for (size_t i = 0; i < TEETH; i++) {
        kgc_ref *node = kgc_new_refs(3);
        kgc_store(&node[0], new_item(i));
        kgc_store(&node[1], comb);
        kgc_store(&node[2], new_item(i));
        comb = node;
    }
    kgc_collect();
    for (size_t i = TEETH; i-- > 0; comb = kgc_load(&comb[1]))
        REQUIRE(value_of(kgc_load(&comb[0])) == i && value_of(kgc_load(&comb[2])) == i);
}

enum { SHUFFLED = 400000 };

/* The array gives the workers blocks of their own, between which the list then keeps hopping. */
static void *put_array_and_shuffled_list(void *roots)
{
    kgc_ref *items = kgc_new_refs((size_t)2 * SHUFFLED);
    uint64_t random = 1;
    for (size_t i = 0; i < (size_t)2 * SHUFFLED; i++) {
        size_t place = random_below(&random, i + 1);
        kgc_store(&items[i], kgc_load(&items[place]));
        kgc_store(&items[place], new_item(i));
    }
    struct item *list = NULL;
    for (size_t i = 0; i < SHUFFLED; i++) {
        struct item *item = kgc_load(&items[i]);
        kgc_store(&item->next, list);
        kgc_store(&items[i], NULL);
        list = item;
    }
    kgc_store(&items[SHUFFLED / 2], list);
    kgc_store(roots, items);
    return NULL;
}

Test(scale, parallel_workers_finish_a_list_that_hops_between_their_blocks)
{
    start_kgc("max_heap=256m, workers=4, verify, scribble");
    kgc_ref *root = new_roots(1);
    run_in_thread(put_array_and_shuffled_list, root);
    collect_and_churn(3);
    size_t length = 0;
    const kgc_ref *items = kgc_load(root);
    for (struct item *item = kgc_load(&items[SHUFFLED / 2]); item; item = kgc_load(&item->next))
        length += value_of(item) < (size_t)2 * SHUFFLED;
    cr_assert_eq(length, SHUFFLED);
}
