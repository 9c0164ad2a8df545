/* Every allocator, over sizes on both sides of each boundary between size classes. */
#include "support/objects.h"

struct text {
    uint64_t hash;
    char bytes[];
};
KGC_DEFINE_TYPE_WITH_BYTES(text_type, struct text, bytes);

struct vector {
    kgc_ref owner;
    kgc_ref items[];
};
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items, owner);

struct samples {
    _Alignas(16) double scale[2];
    float values[];
};
KGC_DEFINE_TYPE_WITH_BYTES(samples_type, struct samples, values);

struct pair {
    _Alignas(16) kgc_ref key;
    kgc_ref value;
};
KGC_DEFINE_TYPE(pair_type, struct pair, key, value);

struct colour {
    unsigned char red, green, blue;
};
KGC_DEFINE_TYPE(colour_type, struct colour);

struct allocator {
    void *(*untyped)(size_t count);
    void *(*typed)(const kgc_type *type, size_t count);
    const kgc_type *type;
    size_t base, stride; /* an object's size is base + count * stride */
    size_t alignment;
    bool holds_refs; /* in every word */
};

static void *new_refs(size_t count)
{
    return kgc_new_refs(count);
}

enum { MAX_COUNTS = 2600 };

static size_t list_counts(const struct allocator *allocator, size_t counts[MAX_COUNTS])
{
    static const size_t large[] = {300 * KIB, MIB, 2 * MIB - 8, 2 * MIB, 4 * MIB + 24};
    size_t stride = allocator->stride;
    size_t length = 0;
    for (size_t count = 0; count * stride <= 2100; count++)
        counts[length++] = count;
    for (size_t power = 2 * KIB; power < 256 * KIB; power *= 2) {
        for (size_t cell = power + power / 8; cell <= 2 * power; cell += power / 8) {
            size_t most = (cell - 8 - allocator->base) / stride;
            counts[length++] = most;
            counts[length++] = most + 1;
        }
    }
    counts[length++] = (256 * KIB - allocator->base) / stride;
    counts[length++] = (256 * KIB - allocator->base) / stride + 1;
    for (size_t i = 0; i < LENGTH(large); i++)
        counts[length++] = (large[i] - allocator->base) / stride;
    return length;
}

static size_t size_for(const struct allocator *allocator, size_t count)
{
    return allocator->base + count * allocator->stride;
}

static void check_shape(const struct allocator *allocator, const void *object, size_t count)
{
    REQUIRE(object, "Count %zu: %s", count, kgc_last_error());
    REQUIRE((uintptr_t)object % allocator->alignment == 0, "Count %zu is at %p", count, object);
    REQUIRE(kgc_count_of(object) == count, "%zu, not %zu", kgc_count_of(object), count);
    REQUIRE(kgc_size_of(object) == size_for(allocator, count), "Count %zu has size %zu", count,
            kgc_size_of(object));
    REQUIRE(kgc_type_of(object) == allocator->type, "Count %zu", count);
}

/* The words of an object of references that get an item: both ends, and a few between. */
static bool gets_item(size_t word, size_t words)
{
    return word == 0 || word == words - 1 || word % 61 == 0;
}

static void *new_filled(const struct allocator *allocator, size_t count)
{
    size_t size = size_for(allocator, count);
    void *object =
        allocator->untyped ? allocator->untyped(count) : allocator->typed(allocator->type, count);
    check_shape(allocator, object, count);
    REQUIRE(is_all(object, size, 0), "Count %zu is not zeroed", count);
    if (!allocator->holds_refs)
        fill_pattern(object, size, count);
    for (size_t i = 0; allocator->holds_refs && i < size / 8; i++)
        if (gets_item(i, size / 8))
            kgc_store((kgc_ref *)object + i, new_item(count + i));
    return object;
}

static void check_filled(const struct allocator *allocator, const void *object, size_t count)
{
    size_t size = size_for(allocator, count);
    check_shape(allocator, object, count);
    REQUIRE(allocator->holds_refs || has_pattern(object, size, count), "Count %zu", count);
    for (size_t i = 0; allocator->holds_refs && i < size / 8; i++) {
        const struct item *item = kgc_load((const kgc_ref *)object + i);
        REQUIRE(gets_item(i, size / 8) ? value_of(item) == count + i : !item, "Count %zu", count);
    }
}

static void survive_cycles(const struct allocator *allocator)
{
    size_t counts[MAX_COUNTS];
    size_t length = list_counts(allocator, counts);
    start_kgc("max_heap=256m, verify, " HOSTILE);
    kgc_ref *table = new_roots(length);
    for (size_t i = 0; i < length; i++)
        kgc_store(&table[i], new_filled(allocator, counts[i]));
    for (int round = 0; round < 2; round++) {
        collect_and_churn(round + 1);
        for (size_t i = 0; i < length; i++)
            check_filled(allocator, kgc_load(&table[i]), counts[i]);
    }
}

/* Several heaps' worth. The survivors leave free runs between them, besides free blocks. */
static void reuse_memory(const struct allocator *allocator)
{
    size_t counts[MAX_COUNTS];
    size_t length = list_counts(allocator, counts);
    start_kgc("max_heap=48m, compact=off");
    kgc_ref *table = new_roots(length);
    for (size_t round = 0; round < 6; round++) {
        for (size_t i = 0; i < length; i++) {
            void *object = new_filled(allocator, counts[i]);
            if ((i + round) % 3 == 1 && round > 0)
                check_filled(allocator, kgc_load(&table[i]), counts[i]);
            kgc_store(&table[i], (i + round) % 3 == 0 ? object : NULL);
        }
    }
}

#define TEST_ALLOCATOR(name, ...)                                                                  \
    static const struct allocator name##_allocator = {__VA_ARGS__};                                \
    Test(allocators, name##_of_every_size_keep_their_shape_and_contents)                           \
    {                                                                                              \
        survive_cycles(&name##_allocator);                                                         \
    }                                                                                              \
    Test(allocators, name##_of_every_size_are_zeroed_in_reused_memory)                             \
    {                                                                                              \
        reuse_memory(&name##_allocator);                                                           \
    }

TEST_ALLOCATOR(bytes, kgc_new_bytes, .stride = 1, .alignment = 8)
TEST_ALLOCATOR(fixed_bytes, kgc_new_fixed_bytes, .stride = 1, .alignment = 16)
TEST_ALLOCATOR(pinned_bytes, kgc_new_pinned_bytes, .stride = 1, .alignment = 16)
TEST_ALLOCATOR(refs, new_refs, .stride = 8, .alignment = 8, .holds_refs = true)
TEST_ALLOCATOR(flexible_bytes, .typed = kgc_new_flexible, &text_type, 8, 1, 8)
TEST_ALLOCATOR(flexible_refs, .typed = kgc_new_flexible, &vector_type, 8, 8, 8, true)
TEST_ALLOCATOR(aligned_flexibles, .typed = kgc_new_flexible, &samples_type, 16, 4, 16)
TEST_ALLOCATOR(aligned_arrays, .typed = kgc_new_array, &pair_type, 0, 16, 16, true)
TEST_ALLOCATOR(odd_sized_arrays, .typed = kgc_new_array, &colour_type, 0, 3, 8)
