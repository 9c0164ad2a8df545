/* gcbench: trees built from the top, where old objects come to point at new ones, and from the
 * bottom, beside a long-lived tree and a large array without references. */
#include "../managers/manager.h"

struct node {
    ref left, right;
    uint32_t height, serial;
};
DEFINE_TYPE(node_type, struct node, left, right);

enum { LEAST_DEPTH = 4, DEPTH_STEP = 2, STRETCH = 2, ARRAY_LENGTH = 500000 };

static uint64_t max_depth = 17;
static uint64_t nodes_counted;

static uint64_t tree_size(uint64_t depth)
{
    return (UINT64_C(2) << depth) - 1;
}

INLINE struct node *new_node(uint32_t height, uint32_t serial)
{
    struct node *node = new_object(&node_type);
    node->height = height;
    node->serial = serial;
    return node;
}

static void populate(struct node *node)
{
    if (node->height == 0)
        return;
    store(&node->left, new_node(node->height - 1, node->serial));
    store(&node->right, new_node(node->height - 1, node->serial));
    populate(load(&node->left));
    populate(load(&node->right));
}

static struct node *build_top_down(uint32_t height, uint32_t serial)
{
    struct node *root = new_node(height, serial);
    populate(root);
    return root;
}

static struct node *build_bottom_up(uint32_t height, uint32_t serial)
{
    if (height == 0)
        return new_node(0, serial);
    struct node *left = build_bottom_up(height - 1, serial);
    struct node *right = build_bottom_up(height - 1, serial);
    struct node *node = new_node(height, serial);
    store(&node->left, left);
    store(&node->right, right);
    return node;
}

static void check_tree(const struct node *node, uint32_t height, uint32_t serial)
{
    CHECK(node && node->height == height && node->serial == serial);
    nodes_counted++;
    if (height > 0) {
        check_tree(load(&node->left), height - 1, serial);
        check_tree(load(&node->right), height - 1, serial);
    }
}

static void release_tree(struct node *node)
{
    if (!MANAGER_FREES)
        return;
    if (node->height > 0) {
        release_tree(load(&node->left));
        release_tree(load(&node->right));
    }
    release(node);
}

/* gcbench drops its trees unread, so only the last of each series is checked. Not inline, or a
 * dead tree's address could stay in the caller's frame and keep it alive. */
static __attribute__((noinline)) void build_series(struct node *(*build)(uint32_t, uint32_t),
                                                   uint32_t height, uint64_t count)
{
    for (uint32_t serial = 1; serial <= count; serial++) {
        struct node *tree = build(height, serial);
        if (serial == count)
            check_tree(tree, height, serial);
        release_tree(tree);
    }
}

static void run_round(void)
{
    uint32_t depth = (uint32_t)max_depth;
    build_series(build_bottom_up, depth + STRETCH, 1);

    struct node *long_lived = build_top_down(depth, 0);
    double *array = new_bytes(ARRAY_LENGTH * sizeof *array);
    for (int i = 0; i < ARRAY_LENGTH; i++)
        array[i] = i;
    escape(array);

    for (uint32_t height = LEAST_DEPTH; height <= depth; height += DEPTH_STEP) {
        uint64_t count = 2 * tree_size(depth + STRETCH) / tree_size(height);
        build_series(build_top_down, height, count);
        build_series(build_bottom_up, height, count);
    }

    check_tree(long_lived, depth, 0);
    for (int i = 0; i < ARRAY_LENGTH; i++)
        CHECK(array[i] == i);
    release_tree(long_lived);
    release(array);
}

static uint64_t live_bytes(void)
{
    uint64_t stretch = tree_size(max_depth + STRETCH) * footprint(sizeof(struct node));
    uint64_t steady = stretch / 2 + ARRAY_LENGTH * sizeof(double);
    return stretch > steady ? stretch : steady;
}

static uint64_t finish(void)
{
    return nodes_counted;
}

const struct workload workload = {
    .summary = "Builds trees from the top and from the bottom.",
    .parameters =
        (const struct parameter[]){
            {"depth", &max_depth, LEAST_DEPTH, 28, "depth of the long-lived tree"},
            {0},
        },
    .live_bytes = live_bytes,
    .run_round = run_round,
    .finish = finish,
};
