/* Ephemerons. */
#include "scenario.h"

enum { KEY, VALUE, LIVE, DEAD, DEAD_VALUE, DROPPED_VALUE, CHAIN };

static kgc_ephemeron *new_ephemeron(void *key, void *value)
{
    return made(kgc_new_ephemeron(key, value));
}

/* An item that leads back to its key. */
static struct item *new_value_for(void *key, uint64_t number)
{
    struct item *value = new_item(number);
    kgc_store(&value->next, key);
    return value;
}

static bool is_cleared(const kgc_ephemeron *ephemeron)
{
    REQUIRE(!kgc_ephemeron_key(ephemeron) == !kgc_ephemeron_value(ephemeron));
    return !kgc_ephemeron_key(ephemeron);
}

static void make_three(void)
{
    struct item *doomed = new_item(3);
    set_root(KEY, new_item(1));
    set_root(LIVE, new_ephemeron(root(KEY), watch(VALUE, new_value_for(root(KEY), 2))));
    set_root(DEAD, new_ephemeron(doomed, watch(DEAD_VALUE, new_value_for(doomed, 4))));
    new_ephemeron(root(KEY), watch(DROPPED_VALUE, new_item(5)));
}

static void check_three(void)
{
    REQUIRE(kgc_ephemeron_key(root(LIVE)) == root(KEY));
    REQUIRE(kgc_ephemeron_value(root(LIVE)) == watched(VALUE) && value_of(watched(VALUE)) == 2);
    REQUIRE(is_cleared(root(DEAD)) && has_died(DEAD_VALUE) && has_died(DROPPED_VALUE));
}

SCENARIO(ephemerons, keep_a_value_only_while_they_and_its_key_live)
{
    apart(make_three);
    cycle();
    apart(check_three);
    set_root(KEY, NULL);
    cycle_fully();
    REQUIRE(is_cleared(root(LIVE)) && has_died(VALUE));
}

static void set_young_values(void)
{
    REQUIRE(kgc_ephemeron_set_value(root(LIVE), new_list(20)));
    REQUIRE(!kgc_ephemeron_set_value(root(DEAD), watch(DEAD_VALUE, new_item(6))));
}

SCENARIO(ephemerons, take_a_new_value_unless_the_key_has_died)
{
    apart(make_three);
    cycle();
    apart(set_young_values);
    cycle_fully();
    check_list(kgc_ephemeron_value(root(LIVE)), 20);
    REQUIRE(has_died(VALUE) && is_cleared(root(DEAD)) && has_died(DEAD_VALUE));
}

static void make_with_immediates(void)
{
    set_root(KEY, new_item(1));
    set_root(VALUE, new_ephemeron(kgc_from_integer(1), new_list(5)));
    set_root(LIVE, new_ephemeron(root(KEY), kgc_from_integer(2)));
    set_root(DEAD, new_ephemeron(new_item(3), kgc_from_integer(3)));
}

SCENARIO(ephemerons, take_immediates_as_keys_that_never_die_and_as_values)
{
    apart(make_with_immediates);
    cycle();
    REQUIRE(kgc_ephemeron_key(root(VALUE)) == kgc_from_integer(1));
    check_list(kgc_ephemeron_value(root(VALUE)), 5);
    REQUIRE(kgc_ephemeron_value(root(LIVE)) == kgc_from_integer(2) && is_cleared(root(DEAD)));
}

static size_t length;
static enum order { FORWARD, BACKWARD, SHUFFLED, ORDERS } order;

/* Link i has key i and, as its value, key i + 1. The array has them in the chosen order. */
static void make_chain(void)
{
    kgc_ref *links = made(kgc_new_refs(length));
    struct item *key = new_item(0);
    set_root(KEY, key);
    uint64_t random = length;
    for (size_t i = 0; i < length; i++) {
        struct item *next = new_item(i + 1);
        size_t place = order == BACKWARD ? length - 1 - i : i;
        if (order == SHUFFLED) {
            place = random_below(&random, i + 1);
            kgc_copy_refs(&links[i], &links[place], 1);
        }
        kgc_store(&links[place], new_ephemeron(key, next));
        key = next;
    }
    set_root(CHAIN, links);
}

static size_t live_links;

/* Checks that just the last `live_links` are whole, and then drops the first half of those. */
static void check_and_halve_chain(void)
{
    kgc_ref *links = root(CHAIN);
    struct item *middle = NULL;
    size_t found = 0;
    for (size_t i = 0; i < length; i++) {
        kgc_ephemeron *link = kgc_load(&links[i]);
        if (is_cleared(link))
            continue;
        uint64_t number = value_of(kgc_ephemeron_key(link));
        REQUIRE(number >= length - live_links && value_of(kgc_ephemeron_value(link)) == number + 1);
        middle = number == length - live_links / 2 ? kgc_ephemeron_key(link) : middle;
        found++;
    }
    REQUIRE(found == live_links, "%zu links in place of %zu, in order %d", found, live_links,
            order);
    set_root(KEY, middle);
    live_links /= 2;
}

SCENARIO(ephemerons, in_a_chain_live_from_the_first_live_key_on)
{
    for (order = 0; order < ORDERS; order++) {
        length = live_links = 1000;
        apart(make_chain);
        cycle();
        apart(check_and_halve_chain);
    }
    cycle_fully();
    apart(check_and_halve_chain);
}

/* A pass over the chain for each link would outlast the time after which a test counts as hung. */
static void resolve_a_million(enum order chosen, const char *options)
{
    SKIP_IF_SANITIZED();
    begin_test(options);
    order = chosen;
    length = live_links = 1000000;
    apart(make_chain);
    for (int i = 0; i < 2; i++) {
        run_cycle(KGC_CYCLE_MAJOR);
        apart(check_and_halve_chain);
    }
}

Test(ephemerons, resolve_a_chain_of_a_million_met_forwards)
{
    resolve_a_million(FORWARD, "max_heap=512m, workers=1");
}

Test(ephemerons, resolve_a_chain_of_a_million_met_backwards)
{
    resolve_a_million(BACKWARD, "max_heap=512m, workers=1");
}

Test(ephemerons, resolve_a_chain_of_a_million_met_at_random_by_several_workers)
{
    resolve_a_million(SHUFFLED, "max_heap=512m, workers=3");
}

/* Each value is the next ephemeron, whose key only the ephemeron before keeps. */
static void make_nest(void)
{
    kgc_ref *inner = NULL;
    for (size_t i = 0; i < length; i++) {
        struct item *key = new_item(i);
        kgc_ref *pair = made(kgc_new_refs(2));
        kgc_store(&pair[i % 2], key);
        kgc_store(&pair[1 - i % 2], new_ephemeron(key, inner));
        inner = pair;
    }
    set_root(CHAIN, inner);
}

static void check_nest(void)
{
    kgc_ref *pair = root(CHAIN);
    for (size_t i = length; i-- > 0; pair = kgc_ephemeron_value(kgc_load(&pair[1 - i % 2])))
        REQUIRE(pair && value_of(kgc_ephemeron_key(kgc_load(&pair[1 - i % 2]))) == i);
}

SCENARIO(ephemerons, are_found_through_the_values_of_others)
{
    length = 2000;
    apart(make_nest);
    cycle();
    check_nest();
}

/* The shared key is itself the value of an ephemeron, so the others must wait for it. */
static void make_many_on_one_key(void)
{
    struct item *shared = new_item(0);
    kgc_ref *all = made(kgc_new_refs(length));
    set_root(KEY, new_item(0));
    for (size_t i = 0; i < length; i++)
        kgc_store(&all[i], i == length / 2 ? new_ephemeron(root(KEY), shared)
                                           : new_ephemeron(shared, new_item(i)));
    set_root(CHAIN, all);
}

static void check_many_on_one_key(void)
{
    kgc_ref *all = root(CHAIN);
    for (size_t i = 0; i < length; i++) {
        kgc_ephemeron *one = kgc_load(&all[i]);
        REQUIRE(root(KEY) ? value_of(kgc_ephemeron_value(one)) == (i == length / 2 ? 0 : i)
                          : is_cleared(one));
    }
}

static void share_one_key(size_t count, void (*collect)(void))
{
    length = count;
    apart(make_many_on_one_key);
    collect();
    apart(check_many_on_one_key);
    set_root(KEY, NULL);
    run_cycle(KGC_CYCLE_MAJOR);
    apart(check_many_on_one_key);
}

SCENARIO(ephemerons, on_one_key_live_and_die_together)
{
    share_one_key(1000, cycle);
}

Test(ephemerons, resolve_half_a_million_on_one_key)
{
    SKIP_IF_SANITIZED();
    begin_test("max_heap=512m");
    share_one_key(500000, kgc_collect);
}
