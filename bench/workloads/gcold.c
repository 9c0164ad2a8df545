/* gcold: a forest of old trees, whose parts are replaced and swapped while garbage streams by. */
#include "../harness/random.h"
#include "../managers/manager.h"

struct node {
    ref left, right;
    uint32_t height, stamp;
};
DEFINE_TYPE(node_type, struct node, left, right);

enum {
    TREE_HEIGHT = 14, /* 1 MiB */
    /* A branch is a subtree this far down: the smallest part that is replaced or swapped. */
    BRANCH_LEVEL = 4,
    BRANCHES = 1 << BRANCH_LEVEL,
    SWAPS_PER_STEP = 100,
    SHORT_LIVED_SIZE = 120,
    SHORT_LIVED_PER_STEP = 3 * MIB / 128,
};

static uint64_t trees = 128, steps = 300;
static ref forest;
static uint32_t (*branch_stamps)[BRANCHES]; /* the model that the forest is checked against */
static uint32_t last_stamp;
static uint64_t seed;

static struct node *build(uint32_t height, uint32_t stamp)
{
    struct node *node = new_object(&node_type);
    node->height = height;
    node->stamp = stamp;
    if (height > 0) {
        store(&node->left, build(height - 1, stamp));
        store(&node->right, build(height - 1, stamp));
    }
    return node;
}

static void release_tree(struct node *node)
{
    if (!MANAGER_FREES || !node)
        return;
    release_tree(load(&node->left));
    release_tree(load(&node->right));
    release(node);
}

/* The slot of subtree number `index` among those `level` below a tree's root. */
static ref *find_slot(uint64_t tree, unsigned level, uint64_t index)
{
    ref *slot = (ref *)load(&forest) + tree;
    while (level-- > 0) {
        struct node *node = load(slot);
        slot = index >> level & 1 ? &node->right : &node->left;
    }
    return slot;
}

static void replace(uint64_t tree, unsigned level, uint64_t index)
{
    struct node *fresh = build(TREE_HEIGHT - level, ++last_stamp);
    ref *slot = find_slot(tree, level, index);
    release_tree(load(slot));
    store(slot, fresh);
    uint64_t width = BRANCHES >> level;
    for (uint64_t branch = index * width; branch < (index + 1) * width; branch++)
        branch_stamps[tree][branch] = last_stamp;
}

static void swap_branches(void)
{
    ref *slots[2];
    uint32_t *stamps[2];
    for (int i = 0; i < 2; i++) {
        uint64_t tree = random_below(&seed, trees);
        uint64_t branch = random_below(&seed, BRANCHES);
        slots[i] = find_slot(tree, BRANCH_LEVEL, branch);
        stamps[i] = &branch_stamps[tree][branch];
    }
    struct node *first = load(slots[0]);
    store(slots[0], load(slots[1]));
    store(slots[1], first);
    uint32_t stamp = *stamps[0];
    *stamps[0] = *stamps[1];
    *stamps[1] = stamp;
}

/* Three bytes die young for each one that joins the forest. */
static void step(void)
{
    for (uint64_t i = 0; i < SHORT_LIVED_PER_STEP; i++) {
        uint64_t *garbage = new_bytes(SHORT_LIVED_SIZE);
        *garbage = i;
        escape(garbage);
        release(garbage);
    }
    unsigned level = (unsigned)random_below(&seed, BRANCH_LEVEL + 1);
    for (uint64_t index = 0; index < UINT64_C(1) << level; index++)
        replace(random_below(&seed, trees), level, index);
    for (int i = 0; i < SWAPS_PER_STEP; i++)
        swap_branches();
}

static void set_up(void)
{
    branch_stamps = new_records(trees * sizeof *branch_stamps);
    add_roots(&forest, 1);
    store(&forest, new_refs(trees));
    for (uint64_t tree = 0; tree < trees; tree++)
        replace(tree, 0, 0);
}

static void run_round(void)
{
    for (uint64_t i = 0; i < steps; i++)
        step();
}

static void check_tree(const struct node *node, uint32_t height, uint32_t stamp)
{
    CHECK(node && node->height == height && node->stamp == stamp);
    if (height > 0) {
        check_tree(load(&node->left), height - 1, stamp);
        check_tree(load(&node->right), height - 1, stamp);
    }
}

static uint64_t finish(void)
{
    uint64_t checksum = 0;
    for (uint64_t tree = 0; tree < trees; tree++) {
        for (uint64_t branch = 0; branch < BRANCHES; branch++) {
            uint32_t stamp = branch_stamps[tree][branch];
            check_tree(load(find_slot(tree, BRANCH_LEVEL, branch)), TREE_HEIGHT - BRANCH_LEVEL,
                       stamp);
            checksum = mix(checksum + stamp);
        }
    }
    return checksum;
}

static uint64_t live_bytes(void)
{
    return trees * (2 << TREE_HEIGHT) * footprint(sizeof(struct node));
}

const struct workload workload = {
    .summary = "Replaces and swaps parts of a forest of old trees.",
    .parameters =
        (const struct parameter[]){
            {"trees", &trees, 1, 1 << 18, "trees of 1 MiB"},
            {"steps", &steps, 1, 1000000, "steps in a round, each allocating 4 MiB"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
