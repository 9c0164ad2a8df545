/* splay: each node carries a large payload and lives for a random, long time, so almost nothing
 * dies young. Splaying rewrites old objects without rest. */
#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

struct node {
    ref left, right, payload;
    uint64_t key;
};
DEFINE_TYPE(node_type, struct node, left, right, payload);

/* A payload is a tree of pairs. Each leaf pair holds an array of numbers and a text. */
struct pair {
    ref first, second;
};
DEFINE_TYPE(pair_type, struct pair, first, second);

#include "splay_tree.h"

enum { PAYLOAD_DEPTH = 5, NUMBERS = 10, TEXT_SIZE = 40 };

static uint64_t nodes = 32000, updates = 100000;
static ref tree;
static uint64_t seed, key_sum;

static struct pair *build_payload(int depth, uint64_t key)
{
    struct pair *pair = new_object(&pair_type);
    if (depth > 0) {
        store(&pair->first, build_payload(depth - 1, key));
        store(&pair->second, build_payload(depth - 1, key));
        return pair;
    }
    uint32_t *numbers = new_bytes(NUMBERS * sizeof *numbers);
    for (uint32_t i = 0; i < NUMBERS; i++)
        numbers[i] = (uint32_t)key + i;
    store(&pair->first, numbers);
    store(&pair->second, memset(new_bytes(TEXT_SIZE), (uint8_t)key, TEXT_SIZE));
    return pair;
}

static void release_payload(struct pair *pair, int depth)
{
    if (!MANAGER_FREES)
        return;
    if (depth > 0) {
        release_payload(load(&pair->first), depth - 1);
        release_payload(load(&pair->second), depth - 1);
    } else {
        release(load(&pair->first));
        release(load(&pair->second));
    }
    release(pair);
}

/* The generator repeats no number, and its 64 bits are the key. */
static struct node *insert_random(void)
{
    struct node *fresh = new_object(&node_type);
    fresh->key = next_random(&seed);
    store(&fresh->payload, build_payload(PAYLOAD_DEPTH, fresh->key));
    struct node *root = load(&tree);
    if (root)
        place_above(fresh, splay(root, fresh->key));
    store(&tree, fresh);
    key_sum += fresh->key;
    return fresh;
}

/* Removes the node with the next lower key, or the root itself if it has the lowest. */
static void remove_before(struct node *root)
{
    struct node *victim = root, *less = load(&root->left);
    if (less) {
        victim = splay(less, root->key);
        store(&root->left, load(&victim->left));
    } else {
        store(&tree, load(&root->right));
    }
    key_sum -= victim->key;
    release_payload(load(&victim->payload), PAYLOAD_DEPTH);
    release(victim);
}

static void set_up(void)
{
    add_roots(&tree, 1);
    for (uint64_t i = 0; i < nodes; i++)
        insert_random();
}

static void run_round(void)
{
    for (uint64_t i = 0; i < updates; i++)
        remove_before(insert_random());
}

static void check_payload(const struct pair *pair, int depth, uint64_t key)
{
    if (depth > 0) {
        check_payload(load(&pair->first), depth - 1, key);
        check_payload(load(&pair->second), depth - 1, key);
        return;
    }
    const uint32_t *numbers = load(&pair->first);
    const uint8_t *text = load(&pair->second);
    CHECK(numbers[NUMBERS - 1] == (uint32_t)key + NUMBERS - 1);
    CHECK(text[TEXT_SIZE - 1] == (uint8_t)key);
}

struct census {
    uint64_t count, key_sum, last_key;
};

static void check_in_order(const struct node *node, struct census *census)
{
    for (; node; node = load(&node->right)) {
        check_in_order(load(&node->left), census);
        CHECK(census->count == 0 || node->key > census->last_key);
        check_payload(load(&node->payload), PAYLOAD_DEPTH, node->key);
        *census = (struct census){census->count + 1, census->key_sum + node->key, node->key};
    }
}

static uint64_t finish(void)
{
    struct census census = {0};
    check_in_order(load(&tree), &census);
    CHECK(census.count == nodes && census.key_sum == key_sum);
    return key_sum;
}

static uint64_t live_bytes(void)
{
    uint64_t leaves = 1 << PAYLOAD_DEPTH;
    return nodes *
           (footprint(sizeof(struct node)) + (2 * leaves - 1) * footprint(sizeof(struct pair)) +
            leaves * (footprint(NUMBERS * sizeof(uint32_t)) + footprint(TEXT_SIZE)));
}

const struct workload workload = {
    .summary = "Inserts into a splay tree and removes from it.",
    .parameters =
        (const struct parameter[]){
            {"nodes", &nodes, 1, 50000000, "nodes in the tree, with 5 KiB of payload each"},
            {"updates", &updates, 1, 1000000000, "insertions and removals in a round"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
