/* Identity hashes. */
#include "scenario.h"

#include "support/kernel.h"

enum { OBJECTS = 600 };
static uint32_t hashes[OBJECTS];
static uintptr_t addresses[OBJECTS];
static size_t moved;

/* The last few share a span, have one to themselves, or cross chunks. */
static size_t size_at(size_t index)
{
    static const size_t large[] = {20 * KIB, 100 * KIB, 300 * KIB, 3 * MIB};
    return OBJECTS - index <= LENGTH(large) ? large[OBJECTS - index - 1] : index;
}

static void make_objects(void)
{
    for (size_t i = 0; i < OBJECTS; i++) {
        void *object = made((i % 7 ? kgc_new_bytes : kgc_new_fixed_bytes)(size_at(i)));
        fill_pattern(object, size_at(i), i);
        set_root(i, object);
        hashes[i] = i % 2 ? kgc_identity_hash(object) : 0;
        addresses[i] = ~(uintptr_t)object;
    }
}

static void hash_the_others(void)
{
    for (size_t i = 0; i < OBJECTS; i++) {
        moved += disguised_address(&roots[i]) != addresses[i];
        hashes[i] = i % 2 ? hashes[i] : kgc_identity_hash(root(i));
    }
}

SCENARIO(hashes, stay_the_same_and_leave_the_object_as_it_was)
{
    apart(make_objects);
    cycle();
    apart(hash_the_others);
    cycle();
    REQUIRE(moved > 0 || !regime_moves_objects());
    for (size_t i = 0; i < OBJECTS; i++) {
        REQUIRE(kgc_identity_hash(root(i)) == hashes[i], "Object %zu", i);
        REQUIRE(kgc_size_of(root(i)) == size_at(i) && has_pattern(root(i), size_at(i), i));
    }
}

enum { LARGE = 24 };

static void make_large_objects(void)
{
    for (size_t i = 0; i < LARGE; i++) {
        set_root(i, new_patterned(17 * KIB + i * i * KIB, i));
        hashes[i] = kgc_identity_hash(root(i));
    }
}

static void check_large_objects(void)
{
    for (size_t i = 0; i < LARGE; i++)
        REQUIRE(kgc_identity_hash(root(i)) == hashes[i], "Object %zu", i);
}

Test(hashes, survive_relocation_behind_guarded_pages)
{
    need_kernel_faults();
    begin_test(HEAP HOSTILE);
    apart(make_large_objects);
    for (int i = 0; i < 3; i++) {
        uint64_t before = stats_now().relocated_bytes;
        kgc_collect();
        REQUIRE(stats_now().relocated_bytes > before);
        apart(check_large_objects);
    }
}

static void hash_items(void)
{
    for (size_t i = 0; i < OBJECTS; i++) {
        set_root(i, new_item(i));
        hashes[i] = kgc_identity_hash(root(i));
    }
}

static void drop_items_where_they_are(void)
{
    for (size_t i = 0; i < OBJECTS; i++) {
        addresses[i] = disguised_address(&roots[i]);
        set_root(i, NULL);
    }
}

static size_t reused, inherited;

static void hash_successors(void)
{
    for (size_t i = 0; i < 8 * MIB / ITEM_CELL && reused < OBJECTS / 2; i++) {
        struct item *item = new_item(i);
        for (size_t j = 0; j < OBJECTS / 2 + 1; j++) {
            if (~(uintptr_t)item == addresses[j]) {
                reused++;
                inherited += kgc_identity_hash(item) == hashes[j];
            }
        }
    }
}

/* A hash may come from the first address, so the dead objects have moved before they die. */
Test(hashes, are_not_inherited_by_the_next_object_in_the_cell)
{
    begin_test(HEAP HOSTILE);
    apart(hash_items);
    kgc_collect();
    apart(drop_items_where_they_are);
    kgc_collect();
    apart(hash_successors);
    REQUIRE(reused >= OBJECTS / 2 && inherited <= 1, "%zu of %zu", inherited, reused);
}

static void require_spread(void *(*value_at)(intptr_t index))
{
    enum { VALUES = 25600 };
    unsigned low[256] = {0};
    unsigned high[256] = {0};
    for (intptr_t i = 0; i < VALUES; i++) {
        void *value = value_at(i);
        uint32_t hash = kgc_identity_hash(value);
        REQUIRE(kgc_identity_hash(value) == hash);
        low[hash & 255]++;
        high[hash >> 24]++;
    }
    for (size_t i = 0; i < 256; i++)
        REQUIRE(low[i] < 2 * VALUES / 256 && high[i] < 2 * VALUES / 256, "Bucket %zu", i);
}

static void *item_at(intptr_t index)
{
    return new_item((uint64_t)index);
}

static void *multiple_of_4096_at(intptr_t index)
{
    return kgc_from_integer(index * 4096);
}

Test(hashes, spread_objects_and_immediates_over_their_low_and_high_bits)
{
    start_kgc(HEAP);
    require_spread(item_at);
    require_spread(multiple_of_4096_at);
    REQUIRE(kgc_identity_hash(NULL) == kgc_identity_hash(root(0)));
}
