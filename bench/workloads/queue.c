/* A short linked queue. A node that has left still points to the next, so one dead node that a
 * collector takes for alive keeps every node that came after it. */
#include "../managers/manager.h"

struct node {
    ref next;
    uint64_t sequence;
};
DEFINE_TYPE(node_type, struct node, next);

struct queue {
    ref head, tail;
};
DEFINE_TYPE(queue_type, struct queue, head, tail);

static uint64_t length = 1024, items = 50000000;
static ref root;
static uint64_t added, taken;

static void add(struct queue *queue)
{
    struct node *node = new_object(&node_type), *last = load(&queue->tail);
    node->sequence = added++;
    store(last ? &last->next : &queue->head, node);
    store(&queue->tail, node);
}

static void take(struct queue *queue)
{
    struct node *node = load(&queue->head);
    CHECK(node && node->sequence == taken);
    taken++;
    struct node *next = load(&node->next);
    store(&queue->head, next);
    if (!next)
        store(&queue->tail, NULL);
    release(node);
}

static void set_up(void)
{
    add_roots(&root, 1);
    struct queue *queue = new_object(&queue_type);
    store(&root, queue);
    while (added < length)
        add(queue);
}

static void run_round(void)
{
    struct queue *queue = load(&root);
    for (uint64_t i = 0; i < items; i++) {
        add(queue);
        take(queue);
    }
}

static uint64_t finish(void)
{
    struct queue *queue = load(&root);
    while (load(&queue->head))
        take(queue);
    CHECK(taken == added);
    return taken;
}

static uint64_t live_bytes(void)
{
    return length * footprint(sizeof(struct node));
}

const struct workload workload = {
    .summary = "Adds to one end of a short linked queue and takes from the other.",
    .parameters =
        (const struct parameter[]){
            {"length", &length, 1, 1 << 28, "nodes in the queue, of 32 bytes each"},
            {"items", &items, 1, 4000000000, "nodes that pass through in a round"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
