/* What a type tells the collector: which words are references, and which are not. */
#include "support/objects.h"

struct tree {
    KGC_REF(struct tree) left, right;
    long depth;
};
KGC_DEFINE_TYPE(tree_type, struct tree, left, right);

struct entry {
    uintptr_t before;
    kgc_ref key;
    uintptr_t between;
    kgc_ref values[2];
};
KGC_DEFINE_TYPE(entry_type, struct entry, key, values);

struct message {
    kgc_ref sender;
    char flag;
    char text[]; /* starts inside the struct's padding */
};
KGC_DEFINE_TYPE_WITH_BYTES(message_type, struct message, text, sender);

static struct tree *new_tree(long depth)
{
    struct tree *tree = kgc_new(&tree_type);
    tree->depth = depth;
    if (depth > 0) {
        KGC_STORE(&tree->left, new_tree(depth - 1));
        KGC_STORE(&tree->right, new_tree(depth - 1));
    }
    return tree;
}

static long count_nodes(const struct tree *tree, long depth)
{
    if (!tree)
        return 0;
    REQUIRE(tree->depth == depth);
    return 1 + count_nodes(KGC_LOAD(&tree->left), depth - 1) +
           count_nodes(KGC_LOAD(&tree->right), depth - 1);
}

Test(types, typed_fields_hold_a_tree_together)
{
    start_kgc(HOSTILE);
    struct tree *tree = new_tree(14);
    collect_and_churn(2);
    cr_assert_eq(count_nodes(tree, 14), (1 << 15) - 1);
}

Test(types, a_typed_field_can_be_compared_and_exchanged)
{
    start_kgc(NULL);
    struct tree *tree = new_tree(1);
    struct tree *left = KGC_LOAD(&tree->left);
    struct tree *right = KGC_LOAD(&tree->right);
    cr_assert_not(KGC_COMPARE_EXCHANGE(&tree->left, right, tree));
    cr_assert(KGC_COMPARE_EXCHANGE(&tree->left, left, right));
    cr_assert_eq(kgc_load(&tree->left.ref), right);
}

/* A struct with references at both ends of `gap` bytes, and its test. */
#define TEST_STRUCT(name, alignment, gap)                                                          \
    struct name {                                                                                  \
        _Alignas(alignment) kgc_ref first;                                                         \
        char bytes[gap];                                                                           \
        kgc_ref last;                                                                              \
    };                                                                                             \
    KGC_DEFINE_TYPE(name##_type, struct name, first, last);                                        \
    Test(types, a_##name##_keeps_its_shape_and_its_fields)                                         \
    {                                                                                              \
        keep_structs(&name##_type, sizeof(struct name), alignment, offsetof(struct name, last));   \
    }

static void keep_structs(const kgc_type *type, size_t size, size_t alignment, size_t last)
{
    enum { COUNT = 9 };
    start_kgc("verify, " HOSTILE);
    kgc_ref *table = new_roots(COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        kgc_ref *words = kgc_new(type);
        REQUIRE(words && is_all(words, size, 0) && (uintptr_t)words % alignment == 0);
        kgc_store(&words[0], new_item(i));
        fill_pattern(&words[1], last - 8, i);
        kgc_store(&words[last / 8], new_item(i + 100));
        kgc_store(&table[i], words);
    }
    collect_and_churn(2);
    for (size_t i = 0; i < COUNT; i++) {
        kgc_ref *words = kgc_load(&table[i]);
        REQUIRE((uintptr_t)words % alignment == 0);
        REQUIRE(kgc_type_of(words) == type && kgc_size_of(words) == size);
        REQUIRE(kgc_count_of(words) == 1 && has_pattern(&words[1], last - 8, i));
        REQUIRE(value_of(kgc_load(&words[0])) == i);
        REQUIRE(value_of(kgc_load(&words[last / 8])) == i + 100);
    }
}

TEST_STRUCT(small_struct, 8, 8)
TEST_STRUCT(small_aligned_struct, 16, 16)
TEST_STRUCT(struct_of_63_words, 8, 61 * 8)
TEST_STRUCT(struct_of_64_words, 8, 62 * 8)
TEST_STRUCT(struct_of_65_words, 8, 63 * 8)
TEST_STRUCT(struct_that_fills_the_largest_inline_cell, 8, 2024)
TEST_STRUCT(struct_just_too_large_to_allocate_inline, 16, 2032)
TEST_STRUCT(struct_of_several_blocks, 16, 100000)
TEST_STRUCT(struct_larger_than_a_chunk, 16, 2200000)

Test(types, every_field_of_every_element_of_an_array_is_traced)
{
    static const size_t counts[] = {1, 3, 50, 1000, 30000};
    start_kgc(HOSTILE);
    kgc_ref *root = new_roots(1);
    for (size_t c = 0; c < LENGTH(counts); c++) {
        struct entry *entries = kgc_new_array(&entry_type, counts[c]);
        for (size_t i = 0; i < counts[c]; i++) {
            entries[i].before = entries[i].between = ~i;
            kgc_store(&entries[i].key, new_item(3 * i));
            kgc_store(&entries[i].values[0], new_item(3 * i + 1));
            kgc_store(&entries[i].values[1], new_item(3 * i + 2));
        }
        kgc_store(root, entries);
        collect_and_churn(2);
        entries = kgc_load(root);
        for (size_t i = 0; i < counts[c]; i++) {
            REQUIRE(entries[i].before == ~i && entries[i].between == ~i);
            REQUIRE(value_of(kgc_load(&entries[i].key)) == 3 * i);
            REQUIRE(value_of(kgc_load(&entries[i].values[0])) == 3 * i + 1);
            REQUIRE(value_of(kgc_load(&entries[i].values[1])) == 3 * i + 2);
        }
    }
}

static void *hold_addresses_as_data(void *roots_)
{
    kgc_ref *roots = roots_;
    struct entry *entry = kgc_new(&entry_type);
    uintptr_t *bytes = kgc_new_bytes(8);
    entry->before = (uintptr_t)kgc_new_bytes(8 * MIB);
    *bytes = (uintptr_t)kgc_new_bytes(8 * MIB);
    kgc_store(&roots[0], entry);
    kgc_store(&roots[1], bytes);
    return NULL;
}

Test(types, an_address_in_plain_data_keeps_nothing_alive)
{
    start_kgc(NULL);
    run_in_thread(hold_addresses_as_data, new_roots(2));
    cr_assert_lt(live_after_collecting(), MIB);
}

Test(types, a_flexible_struct_is_never_smaller_than_the_struct)
{
    start_kgc(NULL);
    cr_assert_eq(kgc_size_of(kgc_new_flexible(&message_type, 1)), sizeof(struct message));
    cr_assert_eq(kgc_count_of(kgc_new_flexible(&message_type, 1)), 1);
    cr_assert_eq(kgc_size_of(kgc_new_flexible(&message_type, 20)),
                 offsetof(struct message, text) + 20);
}

Test(types, kgc_new_gives_a_flexible_struct_no_elements)
{
    start_kgc(NULL);
    struct message *message = kgc_new(&message_type);
    cr_assert_eq(kgc_count_of(message), 0);
    cr_assert_eq(kgc_size_of(message), sizeof *message);
}

Test(types, null_has_no_size_count_or_type)
{
    cr_assert_eq(kgc_size_of(NULL), 0);
    cr_assert_eq(kgc_count_of(NULL), 0);
    cr_assert_null(kgc_type_of(NULL));
}

Test(types, empty_objects_stay_distinct)
{
    enum { COUNT = 500 };
    start_kgc(HOSTILE);
    kgc_ref *table = new_roots(COUNT);
    for (size_t i = 0; i < COUNT; i++)
        kgc_store(&table[i], i % 2 ? kgc_new_bytes(0) : (void *)kgc_new_refs(0));
    collect_and_churn(2);
    for (size_t i = 0; i < COUNT; i++)
        for (size_t j = 0; j < i; j++)
            REQUIRE(kgc_load(&table[i]) != kgc_load(&table[j]));
}
