/* The allocation loop: threads do nothing but allocate objects that die at once. */
#include "../managers/manager.h"

struct item {
    ref link;
    uint64_t value;
};
DEFINE_TYPE(item_type, struct item, link);

static uint64_t threads = 1, objects = 40000000;
static uint64_t sums[MAX_THREADS];

/* Each object is read after the next is made, so a cell handed out twice spoils the sum. */
static void allocate(size_t thread)
{
    uint64_t count = objects / threads, sum = 0;
    struct item *previous = new_object(&item_type);
    previous->value = 0;
    for (uint64_t i = 1; i <= count; i++) {
        struct item *item = new_object(&item_type);
        item->value = i;
        escape(item);
        sum += previous->value;
        release(previous);
        previous = item;
    }
    release(previous);
    CHECK(sum == count * (count - 1) / 2);
    sums[thread] += sum;
}

static void run_round(void)
{
    start_threads(threads, allocate);
    join_threads();
}

static uint64_t finish(void)
{
    uint64_t total = 0;
    for (size_t i = 0; i < threads; i++)
        total += sums[i];
    return total;
}

static uint64_t live_bytes(void)
{
    return 2 * threads * footprint(sizeof(struct item));
}

const struct workload workload = {
    .summary = "Allocates short-lived objects in a tight loop.",
    .parameters =
        (const struct parameter[]){
            {"threads", &threads, 1, MAX_THREADS, "threads"},
            {"objects", &objects, 1, 4000000000, "objects in a round, over all threads"},
            {0},
        },
    .live_bytes = live_bytes,
    .run_round = run_round,
    .finish = finish,
};
