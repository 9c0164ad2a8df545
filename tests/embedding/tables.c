/* Weak-keyed tables. */
#include "scenario.h"

enum { KEYS = 900, TABLE = KEYS, VALUE };

static void put(void *key, void *value)
{
    REQUIRE(kgc_weak_table_set(root(TABLE), key, value) == 0, "%s", kgc_last_error());
}

static void *get(const void *key)
{
    return kgc_weak_table_get(root(TABLE), key);
}

static size_t count(void)
{
    return kgc_weak_table_count(root(TABLE));
}

static void make_table(void)
{
    set_root(TABLE, made(kgc_new_weak_table()));
}

Test(tables, set_replace_and_remove_by_identity)
{
    begin_test(HEAP "check");
    make_table();
    struct item *key = new_item(1);
    struct item *twin = new_item(1);
    REQUIRE(!get(key) && !get(NULL) && count() == 0);
    put(key, twin);
    put(kgc_from_integer(1), key);
    REQUIRE(get(key) == twin && !get(twin) && get(kgc_from_integer(1)) == key && count() == 2);
    put(key, kgc_from_integer(0));
    REQUIRE(get(key) == kgc_from_integer(0) && count() == 2);
    put(key, NULL);
    put(twin, NULL);
    REQUIRE(!get(key) && count() == 1);
    put(key, key);
    REQUIRE(get(key) == key && count() == 2);
    REQUIRE(kgc_weak_table_set(root(TABLE), NULL, key) == -EINVAL && count() == 2);
}

/* Every third key is kept. Each value leads back to its key. */
static void fill(void)
{
    for (size_t i = 0; i < KEYS; i++) {
        struct item *key = new_item(i);
        struct item *value = new_item(KEYS + i);
        kgc_store(&value->next, key);
        put(key, value);
        set_root(i, i % 3 ? NULL : key);
    }
}

static bool add_up(void *key, void *value, void *sum)
{
    REQUIRE(key == root(value_of(key)) && value_of(value) == KEYS + value_of(key));
    *(uint64_t *)sum += 1 + value_of(key);
    return true;
}

static void check_kept_entries(void)
{
    uint64_t expected = 0;
    for (size_t i = 0; i < KEYS; i += 3) {
        REQUIRE(value_of(get(root(i))) == KEYS + i);
        expected += 1 + i;
    }
    uint64_t sum = 0;
    kgc_weak_table_each(root(TABLE), add_up, &sum);
    REQUIRE(sum == expected && count() == KEYS / 3, "%zu entries", count());
}

static void drop_keys(void)
{
    for (size_t i = 0; i < KEYS; i++)
        set_root(i, NULL);
}

SCENARIO(tables, find_live_keys_and_lose_dead_ones_when_young_and_when_old)
{
    apart(make_table);
    for (int i = 0; i < 2; i++) {
        apart(fill);
        cycle();
        apart(check_kept_entries);
        apart(drop_keys);
        cycle_fully();
    }
    REQUIRE(count() == 0);
}

static void put_and_remove(void)
{
    set_root(0, new_item(0));
    put(root(0), watch(VALUE, new_item(1)));
    put(root(0), NULL);
    kgc_weak_table *dropped = made(kgc_new_weak_table());
    REQUIRE(kgc_weak_table_set(dropped, root(0), watch(VALUE + 1, new_item(2))) == 0);
}

SCENARIO(tables, keep_no_value_that_was_removed_or_whose_table_has_died)
{
    apart(make_table);
    apart(put_and_remove);
    cycle();
    REQUIRE(has_died(VALUE) && has_died(VALUE + 1));
}

static bool stop_at_the_third(void *key, void *value, void *visits)
{
    REQUIRE(key && value);
    return ++*(int *)visits < 3;
}

/* Removes each object that it meets, and makes the table grow. */
static bool replace_with_integers(void *key, void *value, void *visits)
{
    if (kgc_is_integer(key))
        return true;
    put(key, NULL);
    for (intptr_t i = 0; i < 10; i++)
        put(kgc_from_integer((intptr_t)value_of(key) * 10 + i), value);
    if (++*(int *)visits % 100 == 0)
        kgc_collect();
    return true;
}

Test(tables, let_a_visitor_stop_or_change_them)
{
    begin_test(HEAP HOSTILE);
    make_table();
    apart(fill);
    run_cycle(KGC_CYCLE_MAJOR);
    int visits = 0;
    kgc_weak_table_each(root(TABLE), stop_at_the_third, &visits);
    REQUIRE(visits == 3);
    visits = 0;
    kgc_weak_table_each(root(TABLE), replace_with_integers, &visits);
    REQUIRE(visits == KEYS / 3 && count() == KEYS / 3 * 10, "%d, %zu", visits, count());
}

static bool add_two_more(void *key, void *value, void *visits)
{
    intptr_t added = KEYS + 2 * (intptr_t)(*(int *)visits)++;
    REQUIRE(kgc_to_integer(key) < KEYS);
    put(kgc_from_integer(added), value);
    put(kgc_from_integer(added + 1), value);
    return true;
}

Test(tables, show_a_visitor_each_old_entry_once_and_none_that_it_adds)
{
    begin_test(HEAP "check");
    make_table();
    for (intptr_t i = 0; i < KEYS; i++)
        put(kgc_from_integer(i), root(TABLE));
    int visits = 0;
    kgc_weak_table_each(root(TABLE), add_two_more, &visits);
    REQUIRE(visits == KEYS && count() == 3 * (size_t)KEYS, "%d, %zu", visits, count());
}

Test(tables, stay_small_while_short_lived_keys_pass_through)
{
    SKIP_IF_SANITIZED();
    begin_test("max_heap=16m");
    make_table();
    for (size_t i = 0; i < 500000; i++)
        put(new_item(i), new_item(i));
}

Test(tables, keep_their_entries_when_there_is_no_room_for_more)
{
    SKIP_IF_SANITIZED();
    begin_test("max_heap=8m");
    make_table();
    intptr_t entries = 0;
    int error = 0;
    while (!(error = kgc_weak_table_set(root(TABLE), kgc_from_integer(entries), root(TABLE))))
        entries++;
    REQUIRE(error == -ENOMEM && entries > 10000 && count() == (size_t)entries);
    while (entries-- > 0)
        REQUIRE(get(kgc_from_integer(entries)) == root(TABLE));
}

enum { WRITERS = 3, EACH = 3000 };

/* Every writer also reads the shared keys, which no growth may hide for a moment. */
static void *write_own_keys(void *unused)
{
    kgc_ref *keys = made(kgc_new_refs(EACH));
    for (size_t i = 0; i < EACH; i++) {
        kgc_store(&keys[i], new_item(i));
        put(kgc_load(&keys[i]), new_item(i));
        REQUIRE(value_of(get(root(i * 3 % KEYS))) == KEYS + i * 3 % KEYS);
    }
    for (size_t i = 0; i < EACH; i++)
        REQUIRE(value_of(get(kgc_load(&keys[i]))) == i);
    return unused;
}

Test(tables, lose_nothing_among_threads_that_make_them_grow)
{
    begin_test(HEAP "stress_collect, " HOSTILE);
    make_table();
    fill();
    pthread_t threads[WRITERS];
    for (size_t i = 0; i < WRITERS; i++)
        threads[i] = start_thread(write_own_keys, NULL);
    for (size_t i = 0; i < WRITERS; i++)
        join_thread(threads[i]);
}
