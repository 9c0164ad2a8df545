#include "weak/trie.h"

#include "weak/references.h"

/* Branches use a hash from the top, and leaves from the bottom. A leaf at the greatest depth cannot
 * split and grows instead, which takes billions of keys. */
enum { DIGIT_BITS = 4, FAN_OUT = 1 << DIGIT_BITS, GREATEST_DEPTH = 6, SMALLEST_LEAF = 8 };

KGC_DEFINE_TYPE_WITH_REFS(node_type, struct weak_table_node, slots);

static size_t digit_of(uint32_t hash, unsigned depth)
{
    return hash >> (32 - DIGIT_BITS * (depth + 1)) & (FAN_OUT - 1);
}

struct trie_place trie_descend(const kgc_ref *root, uint32_t hash)
{
    struct trie_place place = {(kgc_ref *)root, kgc_load(root), 0};
    while (place.leaf && place.leaf->is_branch) {
        place.slot = &place.leaf->slots[digit_of(hash, place.depth++)];
        place.leaf = kgc_load(place.slot);
    }
    return place;
}

uint32_t trie_next_hash(struct trie_place place, uint32_t hash)
{
    return (hash | UINT32_MAX >> DIGIT_BITS * place.depth) + 1;
}

static kgc_ephemeron *living_entry(const kgc_ref *slot)
{
    kgc_ephemeron *entry = kgc_load(slot);
    return entry && load_relaxed(&entry->key.target.word_) ? entry : NULL;
}

kgc_ephemeron *trie_search(const struct weak_table_node *leaf, const void *key, uint32_t hash)
{
    for (size_t i = hash; leaf && key; i++) {
        kgc_ephemeron *entry = kgc_load(&leaf->slots[i & (leaf->capacity - 1)]);
        if (!entry || (entry->hash == hash && has_target(&entry->key, key, "kgc_weak_table_get")))
            return entry;
    }
    return NULL;
}

/* Not inline, since `visit` may switch fibers and come back on another thread. */
/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the trie */
NOINLINE bool trie_walk(const kgc_ref *slot, bool (*visit)(const kgc_ref *entry, void *data),
                        void *data)
{
    const struct weak_table_node *node = kgc_load(slot);
    bool goes_on = true;
    for (size_t i = 0; node && goes_on && i < node->capacity; i++)
        goes_on = node->is_branch ? trie_walk(&node->slots[i], visit, data)
                                  : visit(&node->slots[i], data);
    kgc_keep_alive(node);
    return goes_on;
}

static bool count_entry(const kgc_ref *slot, void *count)
{
    *(size_t *)count += living_entry(slot) != NULL;
    return true;
}

size_t trie_count(const kgc_ref *slot)
{
    size_t count = 0;
    trie_walk(slot, count_entry, &count);
    return count;
}

static struct weak_table_node *new_node(size_t capacity, bool is_branch)
{
    struct weak_table_node *node = kgc_new_flexible(&node_type, capacity);
    if (node) {
        node->capacity = (uint32_t)capacity;
        node->is_branch = is_branch;
    }
    return node;
}

static size_t capacity_for(size_t entries)
{
    return next_power_of_two(max_size(2 * entries + 2, SMALLEST_LEAF));
}

struct weak_table_node *trie_new_replacement(struct trie_place place)
{
    size_t total = 0;
    size_t counts[FAN_OUT] = {0};
    for (size_t i = 0; place.leaf && i < place.leaf->capacity; i++) {
        const kgc_ephemeron *entry = living_entry(&place.leaf->slots[i]);
        if (entry) {
            counts[digit_of(entry->hash, place.depth)]++;
            total++;
        }
    }
    if (capacity_for(total) <= LARGEST_LEAF || place.depth == GREATEST_DEPTH)
        return new_node(capacity_for(total), false);
    struct weak_table_node *branch = new_node(FAN_OUT, true);
    for (size_t i = 0; branch && i < FAN_OUT; i++) {
        struct weak_table_node *leaf = new_node(capacity_for(counts[i]), false);
        if (!leaf)
            return NULL;
        kgc_store(&branch->slots[i], leaf);
    }
    return branch;
}

bool trie_add(struct weak_table_node *leaf, kgc_ephemeron *entry)
{
    if (!leaf)
        return false;
    size_t i = entry->hash & (leaf->capacity - 1);
    while (living_entry(&leaf->slots[i]))
        i = (i + 1) & (leaf->capacity - 1);
    bool is_new_place = !kgc_load(&leaf->slots[i]);
    if (is_new_place && leaf->used >= leaf->capacity / 4 * 3)
        return false;
    leaf->used += is_new_place;
    kgc_store(&leaf->slots[i], entry);
    return true;
}

void trie_replace(struct trie_place place, struct weak_table_node *replacement)
{
    for (size_t i = 0; place.leaf && i < place.leaf->capacity; i++) {
        kgc_ephemeron *entry = living_entry(&place.leaf->slots[i]);
        if (!entry)
            continue;
        struct weak_table_node *leaf =
            replacement->is_branch
                ? kgc_load(&replacement->slots[digit_of(entry->hash, place.depth)])
                : replacement;
        if (!trie_add(leaf, entry))
            return;
    }
    kgc_store(place.slot, replacement);
}

static bool has_other_children(const struct weak_table_node *branch, const kgc_ref *child)
{
    for (const kgc_ref *slot = branch->slots; slot < branch->slots + FAN_OUT; slot++) {
        if (slot != child && load_relaxed(&slot->word_))
            return true;
    }
    return false;
}

void trie_prune(kgc_ref *root, uint32_t hash)
{
    kgc_ref *cut = root;
    struct weak_table_node *node = kgc_load(root);
    for (unsigned depth = 0; node && node->is_branch; depth++) {
        kgc_ref *child = &node->slots[digit_of(hash, depth)];
        if (has_other_children(node, child))
            cut = child;
        node = kgc_load(child);
    }
    kgc_store(cut, NULL);
}
