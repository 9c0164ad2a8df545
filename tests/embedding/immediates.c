/* Tagged words in reference slots, and exchange. */
#include "scenario.h"

#include "support/process.h"

static const intptr_t integers[] = {0, 1, -1, 42, INTPTR_MAX / 2, INTPTR_MIN / 2, 1L << 46};

Test(immediates, integers_keep_63_bits_and_their_sign)
{
    for (size_t i = 0; i < LENGTH(integers); i++) {
        void *value = kgc_from_integer(integers[i]);
        REQUIRE(kgc_is_immediate(value) && kgc_is_integer(value));
        REQUIRE(kgc_to_integer(value) == integers[i]);
    }
    for (uintptr_t tag = 2; tag < 8; tag += 2)
        REQUIRE(kgc_is_immediate((void *)tag) && !kgc_is_integer((void *)tag));
    REQUIRE(!kgc_is_immediate(NULL) && !kgc_is_immediate(new_item(1)));
}

/* Every third value is an object. The rest are random words with each tag. */
static void *mixed_immediate(uint64_t index)
{
    uintptr_t tag = 1 + index % 7;
    return (void *)(random_next(&index) << 3 | tag);
}

static void fill_mixed(kgc_ref *slots, size_t count)
{
    for (size_t i = 0; i < count; i++)
        kgc_store_value(&slots[i], i % 3 ? mixed_immediate(i) : new_item(i));
}

static void check_mixed(const kgc_ref *slots, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        void *value = kgc_load_value(&slots[i]);
        REQUIRE(i % 3 ? value == mixed_immediate(i) : value_of(value) == i, "Slot %zu", i);
    }
}

static const size_t lengths[] = {2, 30, 3000, 40000};

static void make_mixed_arrays(void)
{
    for (size_t i = 0; i < LENGTH(lengths); i++) {
        set_root(i, made(kgc_new_refs(lengths[i])));
        fill_mixed(root(i), lengths[i]);
    }
    fill_mixed(&roots[100], 100);
}

static void check_mixed_arrays(void)
{
    for (size_t i = 0; i < LENGTH(lengths); i++)
        check_mixed(root(i), lengths[i]);
    check_mixed(&roots[100], 100);
}

static void copy_and_grow_mixed_arrays(void)
{
    for (size_t i = 0; i < LENGTH(lengths); i++) {
        kgc_ref *copy = made(kgc_new_refs(lengths[i]));
        kgc_copy_refs(copy, root(i), lengths[i]);
        set_root(i, made(kgc_resize(copy, 2 * lengths[i])));
    }
}

SCENARIO(immediates, lie_beside_references_and_are_copied_with_them)
{
    apart(make_mixed_arrays);
    cycle();
    apart(copy_and_grow_mixed_arrays);
    cycle();
    check_mixed_arrays();
}

enum { KEPT, WATCHED, LOOKALIKES, FORMS = 4 * 7 };
static uintptr_t lookalikes[FORMS];

/* Each tag on the address, and on the coloured word, of a live and of a doomed object. */
static void make_lookalikes(void)
{
    kgc_ref *pair = made(kgc_new_refs(2));
    struct item *kept = new_item(1);
    struct item *doomed = watch(WATCHED, new_item(2));
    set_root(KEPT, kept);
    kgc_store(&pair[0], kept);
    kgc_store(&pair[1], doomed);
    uintptr_t words[] = {(uintptr_t)kept, (uintptr_t)doomed, KGC_READ_(pair[0].word_),
                         KGC_READ_(pair[1].word_)};
    kgc_ref *slots = made(kgc_new_refs(FORMS));
    set_root(LOOKALIKES, slots);
    for (size_t i = 0; i < FORMS; i++) {
        lookalikes[i] = words[i / 7] | (1 + i % 7);
        kgc_store_value(&slots[i], (void *)lookalikes[i]);
        set_root(100 + i, (void *)lookalikes[i]);
    }
}

SCENARIO(immediates, that_look_like_addresses_are_neither_followed_nor_changed)
{
    apart(make_lookalikes);
    cycle();
    REQUIRE(has_died(WATCHED) && value_of(root(KEPT)) == 1);
    for (size_t i = 0; i < FORMS; i++) {
        REQUIRE(kgc_load_value((kgc_ref *)root(LOOKALIKES) + i) == (void *)lookalikes[i]);
        REQUIRE(root(100 + i) == (void *)lookalikes[i]);
    }
}

static void store_as_a_reference(const void *unused)
{
    (void)unused;
    begin_test(HEAP "check");
    kgc_store(&roots[0], kgc_from_integer(1));
}

Test(immediates, given_to_kgc_store_are_reported_by_check)
{
    struct outcome outcome = run_in_child(store_as_a_reference, NULL);
    require_abort_with_message(&outcome);
    REQUIRE(strstr(outcome.errors, "kgc_store_value"), "%s", outcome.errors);
}

static void make_holder(void)
{
    struct item *holder = new_item(0);
    kgc_store(&holder->next, new_item(1));
    set_root(KEPT, holder);
}

static void exchange_each_kind_of_value(void)
{
    kgc_ref *slot = &((struct item *)root(KEPT))->next;
    void *seven = kgc_from_integer(7);
    struct item *first = watch(WATCHED, kgc_exchange(slot, seven));
    REQUIRE(value_of(first) == 1);
    REQUIRE(!kgc_compare_exchange(slot, kgc_from_integer(8), NULL));
    REQUIRE(!kgc_compare_exchange(slot, first, NULL));
    REQUIRE(kgc_compare_exchange(slot, seven, first));
    REQUIRE(!kgc_compare_exchange(slot, (char *)first + 1, NULL));
    REQUIRE(kgc_compare_exchange(slot, first, seven));
    REQUIRE(kgc_exchange(slot, NULL) == seven);
    REQUIRE(!kgc_exchange(slot, new_item(2)));
}

SCENARIO(exchange, returns_the_old_value_and_keeps_only_the_new)
{
    apart(make_holder);
    cycle();
    apart(exchange_each_kind_of_value);
    cycle_fully();
    REQUIRE(has_died(WATCHED));
    REQUIRE(value_of(kgc_load(&((struct item *)root(KEPT))->next)) == 2);
}

enum { TRADERS = 3, SLOTS = 8 };
static atomic_bool trading_ends;

/* Token n is by turns an integer and an object, and is in one slot or one hand at any time. */
static uint64_t token_of(void *value)
{
    return kgc_is_integer(value) ? (uint64_t)kgc_to_integer(value) : value_of(value);
}

static void *trade(void *hand)
{
    for (uint64_t random = token_of(hand); !trading_ends;) {
        hand = kgc_exchange(&roots[random_below(&random, SLOTS)], hand);
        uint64_t token = token_of(hand);
        if (random_below(&random, 64) == 0)
            hand = kgc_is_integer(hand) ? new_item(token) : kgc_from_integer((intptr_t)token);
    }
    return kgc_from_integer((intptr_t)token_of(hand));
}

Test(exchange, loses_and_repeats_no_value_among_threads)
{
    begin_test(HEAP "stress_collect, " HOSTILE);
    pthread_t threads[TRADERS];
    for (size_t i = 0; i < SLOTS; i++)
        set_root(i, new_item(i));
    for (intptr_t i = 0; i < TRADERS; i++)
        threads[i] = start_thread(trade, kgc_from_integer(SLOTS + i));
    await_cycles(12);
    trading_ends = true;
    uint64_t seen = 0;
    for (size_t i = 0; i < TRADERS; i++)
        seen |= 1UL << token_of(join_thread(threads[i]));
    for (size_t i = 0; i < SLOTS; i++)
        seen |= 1UL << token_of(root(i));
    REQUIRE(seen == (1UL << (SLOTS + TRADERS)) - 1, "%#lx", seen);
}
