/* Full collections of a forest that does not change, to time marking and handshakes alone. */
#include "../managers/manager.h"

#include <stdatomic.h>
#include <time.h>

struct node {
    ref left, right;
    uint64_t height;
};
DEFINE_TYPE(node_type, struct node, left, right);

enum { TREE_HEIGHT = 14 /* 1 MiB */, VISIT_HEIGHT = 6, NAP_NS = 1000000 };

static uint64_t trees = 64, threads = 2, collections = 8;
static ref forest;
static atomic_size_t started;
static atomic_bool stopping;

static struct node *build(uint64_t height)
{
    struct node *node = new_object(&node_type);
    node->height = height;
    if (height > 0) {
        store(&node->left, build(height - 1));
        store(&node->right, build(height - 1));
    }
    return node;
}

/* Returns the number of nodes, down to the height `lowest`. */
static uint64_t check_tree(const struct node *node, uint64_t height, uint64_t lowest)
{
    CHECK(node && node->height == height);
    if (height == lowest)
        return 1;
    return 1 + check_tree(load(&node->left), height - 1, lowest) +
           check_tree(load(&node->right), height - 1, lowest);
}

static void nap(void)
{
    nanosleep(&(struct timespec){.tv_nsec = NAP_NS}, NULL);
}

/* The threads mostly sleep, or many of them would measure the wait for a CPU. They do not tell
 * the collector that they sleep, so each answers its own handshakes. */
static void visit_forest(size_t thread)
{
    const ref *table = load(&forest);
    started++;
    for (uint64_t turn = thread; !stopping; turn++) {
        check_tree(load(&table[turn % trees]), TREE_HEIGHT, TREE_HEIGHT - VISIT_HEIGHT);
        nap();
    }
}

static void set_up(void)
{
    add_roots(&forest, 1);
    ref *table = new_refs(trees);
    store(&forest, table);
    for (uint64_t tree = 0; tree < trees; tree++)
        store(&table[tree], build(TREE_HEIGHT));
    manager_collect();
    start_threads(threads, visit_forest);
    while (started < threads)
        nap();
}

static void run_round(void)
{
    for (uint64_t i = 0; i < collections; i++)
        manager_collect();
}

static uint64_t finish(void)
{
    stopping = true;
    join_threads();
    const ref *table = load(&forest);
    uint64_t count = 0;
    for (uint64_t tree = 0; tree < trees; tree++)
        count += check_tree(load(&table[tree]), TREE_HEIGHT, 0);
    return count;
}

static uint64_t live_bytes(void)
{
    return trees * (2 << TREE_HEIGHT) * footprint(sizeof(struct node));
}

const struct workload workload = {
    .summary = "Collects a forest again and again while threads read it.",
    .parameters =
        (const struct parameter[]){
            {"trees", &trees, 1, 1 << 18, "trees of 1 MiB"},
            {"threads", &threads, 0, MAX_THREADS, "threads beside the one that collects"},
            {"cycles", &collections, 1, 1000000, "collections in a round"},
            {0},
        },
    .single_round = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
