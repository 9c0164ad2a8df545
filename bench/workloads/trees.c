/* Binary trees: small objects that die young, beside one tree that lives on. */
#include "../managers/manager.h"

struct node {
    ref left, right;
};
DEFINE_TYPE(node_type, struct node, left, right);

enum { LEAST_DEPTH = 4, DEPTH_STEP = 4 };

static uint64_t max_depth = 20;
static uint64_t nodes_counted;

static uint64_t tree_size(uint64_t depth)
{
    return (UINT64_C(2) << depth) - 1;
}

static struct node *build(uint64_t depth)
{
    struct node *node = new_object(&node_type);
    if (depth > 0) {
        store(&node->left, build(depth - 1));
        store(&node->right, build(depth - 1));
    }
    return node;
}

/* One walk does both, which spares malloc a second pass. */
static uint64_t count_and_release(struct node *node)
{
    struct node *left = load(&node->left);
    uint64_t count = left ? 1 + count_and_release(left) + count_and_release(load(&node->right)) : 1;
    release(node);
    return count;
}

/* Not inline, or a dead tree's address could stay in the caller's frame and keep it alive. */
static __attribute__((noinline)) void consume(struct node *tree, uint64_t depth)
{
    uint64_t count = count_and_release(tree);
    CHECK(count == tree_size(depth));
    nodes_counted += count;
}

static void run_round(void)
{
    consume(build(max_depth + 1), max_depth + 1);
    struct node *long_lived = build(max_depth);
    for (uint64_t depth = LEAST_DEPTH; depth <= max_depth; depth += DEPTH_STEP)
        for (uint64_t left = UINT64_C(1) << (max_depth - depth + LEAST_DEPTH); left > 0; left--)
            consume(build(depth), depth);
    consume(long_lived, max_depth);
}

static uint64_t live_bytes(void)
{
    return tree_size(max_depth + 1) * footprint(sizeof(struct node));
}

static uint64_t finish(void)
{
    return nodes_counted;
}

const struct workload workload = {
    .summary = "Builds and counts binary trees.",
    .parameters =
        (const struct parameter[]){
            {"depth", &max_depth, LEAST_DEPTH, 30, "depth of the long-lived tree"},
            {0},
        },
    .live_bytes = live_bytes,
    .run_round = run_round,
    .finish = finish,
};
