/* Compare-exchange and copying, on references that evacuation has left stale. */
#include "support/objects.h"

enum { COUNT = 1000 };

static void *fill_both(void *roots_)
{
    kgc_ref *roots = roots_;
    for (size_t i = 0; i < COUNT; i++) {
        struct item *item = new_item(i);
        kgc_store(&roots[i], item);
        kgc_store(&roots[COUNT + i], item);
    }
    return NULL;
}

/* Two slots for each item, both stale. */
static kgc_ref *new_stale_pairs(void)
{
    kgc_ref *roots = new_roots(2 * COUNT);
    run_in_thread(fill_both, roots);
    uint64_t moved = stats_now().moved_bytes;
    kgc_collect();
    REQUIRE(stats_now().moved_bytes >= moved + COUNT * sizeof(struct item));
    return roots;
}

Test(references, compare_exchange_stores_only_over_the_expected_object)
{
    start_kgc(NULL);
    kgc_ref *slot = kgc_new_refs(1);
    struct item *first = new_item(1);
    struct item *second = new_item(2);
    cr_assert_not(kgc_compare_exchange(slot, first, second));
    cr_assert_null(kgc_load(slot));
    cr_assert(kgc_compare_exchange(slot, NULL, first));
    cr_assert_not(kgc_compare_exchange(slot, NULL, second));
    cr_assert_not(kgc_compare_exchange(slot, second, NULL));
    cr_assert_eq(kgc_load(slot), first);
    cr_assert(kgc_compare_exchange(slot, first, NULL));
    cr_assert_null(kgc_load(slot));
}

Test(references, compare_exchange_knows_an_object_that_has_moved)
{
    start_kgc(HOSTILE);
    kgc_ref *roots = new_stale_pairs();
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(kgc_compare_exchange(&roots[i], kgc_load(&roots[COUNT + i]), new_item(COUNT + i)));
    collect_and_churn(2);
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(value_of(kgc_load(&roots[i])) == COUNT + i);
}

static void *note_addresses(void *roots)
{
    uintptr_t *addresses = malloc(COUNT * sizeof *addresses);
    REQUIRE(addresses);
    fill_both(roots);
    for (size_t i = 0; i < COUNT; i++)
        addresses[i] = disguised_address((kgc_ref *)roots + i);
    return addresses;
}

/* Returns how many new objects took an address that a stale slot still holds. */
static size_t exchange_against_newcomers(kgc_ref *roots)
{
    kgc_collect(); /* or the items would lie beyond the last round's newcomers */
    uintptr_t *addresses = join_thread(start_thread(note_addresses, roots));
    size_t reused = 0;
    kgc_collect();
    for (size_t n = 0; n < MIB / ITEM_CELL; n++) {
        struct item *newcomer = new_item(0);
        for (size_t i = 0; i < COUNT; i += 10) {
            if (addresses[i] == ~(uintptr_t)newcomer) {
                REQUIRE(!kgc_compare_exchange(&roots[i], newcomer, NULL));
                REQUIRE(value_of(kgc_load(&roots[i])) == i);
                reused++;
            }
        }
    }
    free(addresses);
    return reused;
}

Test(references, compare_exchange_is_not_fooled_by_a_new_object_at_the_old_address)
{
    start_kgc("min_heap=16m, " HOSTILE);
    kgc_ref *roots = new_roots(2 * COUNT);
    /* The allocator is free to use other addresses first. */
    for (size_t met = 0, rounds = 0; met < 100; rounds++) {
        REQUIRE(rounds < 100, "Too few addresses are reused to test anything");
        met += exchange_against_newcomers(roots);
    }
}

static atomic_bool enough;

static void *count_up(void *root)
{
    uintptr_t successes = 0;
    while (!enough) {
        struct item *counter = kgc_load(root);
        struct item *old = kgc_load(&counter->next);
        successes += kgc_compare_exchange(&counter->next, old, new_item(value_of(old) + 1));
    }
    return (void *)successes;
}

Test(references, racing_compare_exchanges_lose_no_update_while_objects_move)
{
    pthread_t threads[4];
    uintptr_t total = 0;
    start_kgc("max_heap=64m, stress_collect, " HOSTILE);
    kgc_ref *root = new_roots(1);
    put_list(root, 2);
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(count_up, root);
    AWAIT(value_of(kgc_load(&((struct item *)kgc_load(root))->next)) > 100);
    await_cycles(15);
    enough = true;
    for (size_t i = 0; i < LENGTH(threads); i++)
        total += (uintptr_t)join_thread(threads[i]);
    cr_assert_gt(total, 0);
    cr_assert_eq(value_of(kgc_load(&((struct item *)kgc_load(root))->next)), total);
}

static void *exchange_alone(void *root)
{
    for (uint64_t i = 1; !enough; i++) {
        kgc_ref *slot = &((struct item *)kgc_load(root))->next;
        struct item *current = kgc_load(slot);
        REQUIRE(kgc_compare_exchange(slot, current, i % 1000 ? current : new_item(i)));
    }
    return NULL;
}

Test(references, compare_exchange_never_fails_because_the_collector_healed_the_slot)
{
    start_kgc("stress_collect, pointer_update=eager, " HOSTILE);
    kgc_ref *root = new_roots(1);
    put_list(root, 2);
    pthread_t thread = start_thread(exchange_alone, root);
    await_cycles(50);
    enough = true;
    join_thread(thread);
}

/* Copies within one array and does the same to a model, with `cycles` before each copy. */
static void copy_at_random(size_t length, size_t copies, unsigned cycles)
{
    uint64_t random = length;
    uint64_t *model = calloc(length, sizeof *model);
    kgc_ref *array = kgc_new_refs(length);
    REQUIRE(model && array);
    for (size_t copy = 0; copy < copies; copy++) {
        for (size_t i = 0; i < length; i++) {
            model[i] = random_below(&random, 8) ? random_next(&random) | 1 : 0;
            kgc_store(&array[i], model[i] ? new_item(model[i]) : NULL);
        }
        size_t count = random_below(&random, length + 1);
        size_t to = random_below(&random, length - count + 1);
        size_t from = random_below(&random, length - count + 1);
        collect_and_churn(cycles);
        kgc_copy_refs(&array[to], &array[from], count);
        memmove(&model[to], &model[from], count * sizeof *model);
        collect_and_churn(cycles);
        for (size_t i = 0; i < length; i++) {
            struct item *item = kgc_load(&array[i]);
            REQUIRE((item ? value_of(item) : 0) == model[i], "Slot %zu after %zu from %zu to %zu",
                    i, count, from, to);
        }
    }
    free(model);
}

Test(references, copy_refs_acts_as_memmove_for_every_overlap)
{
    start_kgc(NULL);
    copy_at_random(6, 2000, 0);
}

Test(references, copy_refs_acts_as_memmove_on_stale_references)
{
    start_kgc(HOSTILE);
    copy_at_random(100, 10, 1);
    copy_at_random(50000, 4, 1);
}

Test(references, copy_refs_acts_as_memmove_while_cycles_run)
{
    start_kgc("max_heap=64m, stress_collect, " HOSTILE);
    while (cycles_so_far() < 40)
        copy_at_random(5000, 20, 0);
}

Test(references, copy_refs_hands_objects_from_roots_to_the_heap)
{
    start_kgc(HOSTILE);
    kgc_ref *roots = new_stale_pairs();
    kgc_ref *array = kgc_new_refs(COUNT);
    kgc_copy_refs(array, roots, COUNT);
    kgc_remove_roots(roots);
    collect_and_churn(3);
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(value_of(kgc_load(&array[i])) == i);
}

Test(references, copy_refs_of_nothing_touches_neither_pointer)
{
    start_kgc(NULL);
    kgc_copy_refs(NULL, NULL, 0);
}
