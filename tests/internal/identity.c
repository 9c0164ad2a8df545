/* The order of identities, among objects that are made to share their hashes. */
#include "objects/hashes.h"
#include "support/objects.h"

enum { COUNT = 120, HASHES = 3, THREADS = 3 };

static kgc_ref *items;

static int by_identity(const void *a, const void *b, void *unused)
{
    int order = 0;
    REQUIRE(!unused && kgc_identity_compare(a, b, &order) == 0);
    return order;
}

static void *fill_gaps(void *unused)
{
    for (size_t i = 0; i < COUNT; i++) {
        if (kgc_load(&items[i]))
            continue;
        struct item *item = new_item(i);
        kgc_identity_hash(item);
        store_relaxed(hash_place((uintptr_t)item), (uint32_t)(1 + i % HASHES));
        kgc_store(&items[i], item);
    }
    return unused;
}

/* Notes how many are less than each item. Each thread meets the pairs in an order of its own. */
static void *rank(void *ranks)
{
    size_t first = mix_bits((uintptr_t)ranks);
    for (size_t step = 0; step < (size_t)COUNT * COUNT; step++) {
        size_t i = (first + step / COUNT) % COUNT;
        ((size_t *)ranks)[i] +=
            by_identity(kgc_load(&items[i]), kgc_load(&items[step % COUNT]), NULL) > 0;
    }
    return NULL;
}

static void start_with_items(void)
{
    start_kgc(HOSTILE);
    items = new_roots(COUNT);
    run_in_thread(fill_gaps, NULL);
}

Test(identity, threads_agree_on_one_total_order_that_outlasts_moving)
{
    static size_t ranks[THREADS + 1][COUNT];
    pthread_t threads[THREADS];
    start_with_items();
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = start_thread(rank, ranks[i]);
    for (size_t i = 0; i < THREADS; i++)
        join_thread(threads[i]);
    collect_and_churn(2);
    rank(ranks[THREADS]);
    for (size_t i = 0; i < THREADS; i++)
        REQUIRE(memcmp(ranks[i], ranks[THREADS], sizeof *ranks) == 0);
    bool is_taken[COUNT] = {0};
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(!exchange(&is_taken[ranks[0][i]], true), "Two items have rank %zu", ranks[0][i]);
}

static void *sort_and_drop_half(void *weak)
{
    REQUIRE(kgc_sort_refs(items, COUNT, by_identity, NULL) == 0);
    kgc_store(weak, kgc_new_weak(kgc_load(&items[1])));
    for (size_t i = 1; i < COUNT; i += 2)
        kgc_store(&items[i], NULL);
    return NULL;
}

Test(identity, ranked_objects_die_and_the_rest_keep_their_order)
{
    size_t ranks[COUNT] = {0};
    start_with_items();
    kgc_ref *weak = new_roots(1);
    run_in_thread(sort_and_drop_half, weak);
    collect_and_churn(2);
    cr_assert_null(kgc_weak_get(kgc_load(weak)));
    fill_gaps(NULL);
    rank(ranks);
    for (size_t i = 2; i < COUNT; i += 2)
        REQUIRE(ranks[i - 2] < ranks[i]);
}

Test(identity, null_and_immediates_come_before_objects)
{
    start_kgc(NULL);
    const void *values[] = {NULL, kgc_from_integer(1), kgc_from_integer(-1), new_item(0)};
    for (int i = 0; i < 4; i++) {
        for (int j = 0; j < 4; j++)
            REQUIRE(by_identity(values[i], values[j], NULL) == (i > j) - (i < j));
    }
}
