/* A service that parses JSON documents and reads each once. It keeps a share of them, each in place
 * of an earlier one, so whole trees outlive their request. */
#include "json_texts.h"
#include "shared_table.h"

static uint64_t threads = 1, live_mib = 100, documents = 150000, keep_one_in = 8;
static struct text texts[TEXTS];
static uint64_t slots;

static struct worker {
    _Alignas(64) uint64_t seed;
    uint64_t digests;
} workers[MAX_THREADS];

/* A slot always gets the same text, so its document can be checked whichever thread stored it. */
static struct value *parse_for_slot(struct worker *worker, uint64_t slot)
{
    const struct text *text = &texts[slot % TEXTS];
    const char *at = text->bytes;
    struct value *document = parse_value(&at);
    CHECK(!*at && digest_of(document, 0) == text->digest);
    worker->digests += text->digest;
    return document;
}

static void parse_documents(size_t thread)
{
    struct worker *worker = &workers[thread];
    for (uint64_t left = share_of(documents, thread, threads); left > 0; left--) {
        uint64_t slot = random_below(&worker->seed, slots);
        struct value *document = parse_for_slot(worker, slot);
        if (random_below(&worker->seed, keep_one_in) == 0)
            document = replace_in_table(slot, document);
        free_values(document);
    }
}

/* The workers fill the table, since malloc gives freed memory back to the thread that took it. */
static void fill_table(size_t thread)
{
    workers[thread].seed = mix(thread);
    for (uint64_t slot = thread; slot < slots; slot += threads)
        replace_in_table(slot, parse_for_slot(&workers[thread], slot));
}

static uint64_t live_bytes(void)
{
    return live_mib * MIB;
}

static void set_up(void)
{
    uint64_t total = 0;
    for (size_t i = 0; i < TEXTS; i++) {
        write_order(&texts[i], mix(i));
        total += sizeof(ref) + texts[i].footprint;
    }
    slots = live_bytes() * TEXTS / total;
    create_table(slots);
    start_pool(threads);
    run_on_pool(fill_table);
}

static void run_round(void)
{
    run_on_pool(parse_documents);
}

static uint64_t finish(void)
{
    stop_pool();
    for (uint64_t slot = 0; slot < slots; slot++)
        CHECK(digest_of(load(table_slot(slot)), 0) == texts[slot % TEXTS].digest);
    uint64_t digests = 0;
    for (size_t thread = 0; thread < threads; thread++)
        digests += workers[thread].digests;
    return digests;
}

const struct workload workload = {
    .summary = "Parses JSON documents, and keeps a share of them.",
    .parameters =
        (const struct parameter[]){
            {"threads", &threads, 1, MAX_THREADS, "threads"},
            {"live-mib", &live_mib, 1, 1 << 16, "the size of the documents that are kept"},
            {"documents", &documents, 1, 4000000000, "documents in a round, over all threads"},
            {"keep-one-in", &keep_one_in, 1, 1000000, "documents for each that is kept"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
