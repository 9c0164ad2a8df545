/* False sharing through the store barrier. Each thread writes to its own stretch of 32 KiB of old
 * objects. The threads share almost no data, but a card table covers it all with one cache line. */
#include "../managers/manager.h"

struct holder {
    ref token;
    uint64_t number, padding;
};
DEFINE_TYPE(holder_type, struct holder, token);

enum { HOLDERS = 1024 };

static uint64_t threads = 4, passes = 300000;
static ref holders;

static size_t first_holder(size_t thread)
{
    return thread * HOLDERS / threads;
}

static uint64_t *token_of(size_t holder)
{
    const struct holder *object = load((ref *)load(&holders) + holder);
    return load(&object->token);
}

/* Each pass stores a new token, so the stores are the old-to-young kind that a barrier records. */
static void write_tokens(size_t thread)
{
    const ref *table = load(&holders);
    size_t first = first_holder(thread), end = first_holder(thread + 1);
    for (uint64_t pass = 1; pass <= passes; pass++) {
        uint64_t *old = token_of(first);
        uint64_t *token = new_bytes(sizeof *token);
        *token = pass * MAX_THREADS + thread;
        for (size_t i = first; i < end; i++) {
            struct holder *holder = load(&table[i]);
            store(&holder->token, token);
        }
        release(old);
    }
}

static void set_up(void)
{
    add_roots(&holders, 1);
    ref *table = new_refs(HOLDERS);
    store(&holders, table);
    for (size_t i = 0; i < HOLDERS; i++) {
        struct holder *holder = new_object(&holder_type);
        holder->number = i;
        store(&table[i], holder);
    }
    manager_collect(); /* makes them old */
}

static void run_round(void)
{
    start_threads(threads, write_tokens);
    join_threads();
}

static uint64_t finish(void)
{
    uint64_t checksum = 0;
    for (size_t thread = 0; thread < threads; thread++) {
        for (size_t i = first_holder(thread); i < first_holder(thread + 1); i++) {
            const struct holder *holder = load((ref *)load(&holders) + i);
            CHECK(holder->number == i && *token_of(i) == passes * MAX_THREADS + thread);
            checksum += *token_of(i);
        }
    }
    return checksum;
}

static uint64_t live_bytes(void)
{
    return HOLDERS * footprint(sizeof(struct holder));
}

const struct workload workload = {
    .summary = "Stores references into neighbouring old objects from several threads.",
    .parameters =
        (const struct parameter[]){
            {"threads", &threads, 1, MAX_THREADS, "threads"},
            {"passes", &passes, 1, 1000000000, "stores to each of the 1,024 objects in a round"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
