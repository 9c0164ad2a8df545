/* Evacuates objects, by default of 16 KiB to 1 MiB, while a thread reads them at a fixed rate. A
 * read's latency runs from when it was due, and only reads during a collection are made. */
#include "../harness/latencies.h"
#include "../harness/random.h"
#include "../managers/manager.h"
#include "bystander.h"

enum { MOST_OBJECTS = 1 << 16, MOST_READS = 1 << 22 };

static uint64_t objects = 1024, collections = 10, rate = 100000;
/* Each doubling of the size has as many objects as the next. */
static uint64_t least_kib = 16, doublings = 6;
static ref table[MOST_OBJECTS];
/* Word i of an object holds its tag plus i. */
static struct record {
    uint64_t tag;
    uint64_t words;
} records[MOST_OBJECTS];
static uint32_t survivors[MOST_OBJECTS];
static size_t survivor_count;
static uint64_t seed, reader_seed = 1, collect_ns;
static uint64_t *latencies, reads;

static void refill(void)
{
    for (size_t slot = 0; slot < objects; slot++) {
        if (load(&table[slot]))
            continue;
        uint64_t least = least_kib * 1024 / sizeof(uint64_t) << random_below(&seed, doublings);
        struct record record = {.tag = next_random(&seed)};
        record.words = least + random_below(&seed, least);
        uint64_t *words = new_bytes(record.words * sizeof *words);
        for (uint64_t i = 0; i < record.words; i++)
            words[i] = record.tag + i;
        records[slot] = record;
        store(&table[slot], words);
    }
}

/* The first always stays, so that there is something to read. */
static void drop_half(void)
{
    survivor_count = 0;
    for (uint32_t slot = 0; slot < objects; slot++) {
        if (slot == 0 || random_below(&seed, 2))
            survivors[survivor_count++] = slot;
        else
            store(&table[slot], NULL);
    }
}

static void read_one_word(void)
{
    size_t slot = survivors[random_below(&reader_seed, survivor_count)];
    uint64_t i = random_below(&reader_seed, records[slot].words);
    const uint64_t *words = load(&table[slot]);
    CHECK(words[i] == records[slot].tag + i);
}

/* Once told to stop, it still serves the reads that were due by then. */
static void read_steadily(size_t number)
{
    (void)number;
    read_one_word();
    uint64_t start = now_ns(), now = start, end = UINT64_MAX;
    for (uint64_t i = 0, due = start; due <= end && reads < MOST_READS;) {
        for (; now < due; now = now_ns())
            poll_manager();
        read_one_word();
        now = now_ns();
        latencies[reads++] = now - due;
        due = start + ++i * NS_PER_SECOND / rate;
        if (end == UINT64_MAX && !bystander_goes_on())
            end = now;
    }
    bystander_goes_on();
}

static void set_up(void)
{
    add_roots(table, objects);
    latencies = new_records(MOST_READS * sizeof *latencies);
}

static void run_round(void)
{
    for (uint64_t i = 0; i < collections; i++) {
        refill();
        drop_half();
        start_bystander(read_steadily);
        uint64_t start = now_ns();
        manager_collect();
        collect_ns += now_ns() - start;
        stop_bystander();
    }
}

static uint64_t finish(void)
{
    report("collect_ns", collect_ns);
    report("reads", reads);
    report_latencies(latencies, reads);
    uint64_t checksum = 0;
    for (size_t i = 0; i < survivor_count; i++) {
        const struct record *record = &records[survivors[i]];
        const uint64_t *words = load(&table[survivors[i]]);
        for (uint64_t word = 0; word < record->words; word++)
            CHECK(words[word] == record->tag + word);
        checksum += record->tag;
    }
    return checksum;
}

static uint64_t live_bytes(void)
{
    return objects * least_kib * 1024 * 3 / 2 * ((UINT64_C(1) << doublings) - 1) / doublings;
}

const struct workload workload = {
    .summary = "Drops half of its large objects and collects, while a thread reads the rest.",
    .parameters =
        (const struct parameter[]){
            {"objects", &objects, 1, MOST_OBJECTS, "objects"},
            {"least-kib", &least_kib, 1, 1024, "the smallest size, in KiB"},
            {"doublings", &doublings, 1, 10, "from that to the largest size"},
            {"collections", &collections, 1, 1000, "collections in a round"},
            {"rate", &rate, 1, NS_PER_SECOND, "reads a second"},
            {0},
        },
    .single_round = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
