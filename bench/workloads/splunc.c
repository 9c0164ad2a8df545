/* splunc: nodes of many sizes enter a splay tree, which is cut off at a fixed depth. */
#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

struct node {
    ref left, right;
    uint32_t key, size;
    uint8_t bytes[];
};
DEFINE_TYPE_WITH_BYTES(node_type, struct node, bytes, left, right);

#include "splay_tree.h"

enum { KEPT_DEPTH = 50, MAX_SIZE = 512, MEAN_RUN = 4 };

/* A random splay tree outgrows any heap before it is 50 deep throughout, so the keys are bounded,
 * and a node replaces the one that has its key. Keys come in short ascending runs, which grow the
 * long paths that are cut. */
static uint64_t keys = 65536, inserts = 600000;
static ref tree;
static uint64_t seed, node_count;

static void insert(uint64_t key)
{
    uint32_t size = 1 + (uint32_t)random_below(&seed, MAX_SIZE);
    struct node *fresh = new_flexible(&node_type, size);
    fresh->key = (uint32_t)key;
    fresh->size = size;
    memset(fresh->bytes, (uint8_t)fresh->key, size);
    node_count++;

    struct node *root = load(&tree);
    if (root) {
        root = splay(root, fresh->key);
        if (root->key == fresh->key) {
            store(&fresh->left, load(&root->left));
            store(&fresh->right, load(&root->right));
            release(root);
            node_count--;
        } else {
            place_above(fresh, root);
        }
    }
    store(&tree, fresh);
}

static void drop(struct node *node)
{
    if (!node)
        return;
    drop(load(&node->left));
    drop(load(&node->right));
    release(node);
    node_count--;
}

static void truncate_below(ref *slot, int depth)
{
    struct node *node = load(slot);
    if (!node)
        return;
    if (depth == 0) {
        store(slot, NULL);
        drop(node);
        return;
    }
    truncate_below(&node->left, depth - 1);
    truncate_below(&node->right, depth - 1);
}

/* A cut visits the whole tree, so it comes only after enough inserts to pay for it. */
static void insert_many(uint64_t count)
{
    uint64_t key = 0;
    for (uint64_t i = 1; i <= count; i++) {
        key = random_below(&seed, MEAN_RUN) ? (key + 1) % keys : random_below(&seed, keys);
        insert(key);
        if (i % (keys / 4) == 0 || i == count)
            truncate_below(&tree, KEPT_DEPTH);
    }
}

static void set_up(void)
{
    add_roots(&tree, 1);
    insert_many(2 * keys);
}

static void run_round(void)
{
    insert_many(inserts);
}

/* Returns the number of nodes, whose keys must be from `low` and below `high`. */
static uint64_t check_tree(const struct node *node, uint64_t low, uint64_t high, int depth)
{
    if (!node)
        return 0;
    CHECK(depth > 0 && low <= node->key && node->key < high);
    CHECK(node->size <= MAX_SIZE && node->bytes[node->size - 1] == (uint8_t)node->key);
    return 1 + check_tree(load(&node->left), low, node->key, depth - 1) +
           check_tree(load(&node->right), node->key + 1, high, depth - 1);
}

static uint64_t finish(void)
{
    CHECK(check_tree(load(&tree), 0, keys, KEPT_DEPTH) == node_count);
    return node_count;
}

static uint64_t live_bytes(void)
{
    return keys * footprint(sizeof(struct node) + MAX_SIZE / 2);
}

const struct workload workload = {
    .summary = "Inserts nodes of many sizes into a splay tree that is cut off at depth 50.",
    .parameters =
        (const struct parameter[]){
            {"keys", &keys, 4, 1 << 30, "distinct keys"},
            {"inserts", &inserts, 1, 1000000000, "insertions in a round"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
