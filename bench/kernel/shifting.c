/* Keeps a constant amount of data in objects whose size shifts. Each phase replaces most of it, at
 * random, with objects of the next size, so the survivors of every size are scattered. */
#include "../harness/memory.h"
#include "../harness/random.h"
#include "../managers/manager.h"

enum { LEAST_SIZE = 200 };

static const uint32_t sizes[] = {200, 1000, 330, 1500, 520, 2400, 700};
enum { SIZES = sizeof sizes / sizeof *sizes };

static uint64_t live_mib = 48, phases = SIZES, turnovers = 2, is_movable;
static ref *slots;
static uint32_t *lengths;
static uint64_t count, bytes, seed, phase, most_addresses, most_mappings, most_tables;

static uint8_t pattern_of(size_t slot)
{
    return (uint8_t)(1 + slot % 255);
}

static void add_object(uint32_t size)
{
    void *object = allocated(is_movable ? kgc_new_bytes(size) : kgc_new_fixed_bytes(size));
    store(&slots[count], memset(object, pattern_of(size), size));
    lengths[count++] = size;
    bytes += size;
}

static void drop_object(void)
{
    size_t slot = random_below(&seed, count);
    CHECK(is_filled(load(&slots[slot]), lengths[slot], pattern_of(lengths[slot])));
    bytes -= lengths[slot];
    count--;
    store(&slots[slot], load(&slots[count]));
    store(&slots[count], NULL);
    lengths[slot] = lengths[count];
}

static void set_up(void)
{
    size_t most = live_mib * MIB / LEAST_SIZE + 1;
    slots = new_records(most * sizeof *slots);
    lengths = new_records(most * sizeof *lengths);
    add_roots(slots, most);
    while (bytes + sizes[0] <= live_mib * MIB)
        add_object(sizes[0]);
}

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static void run_phase(void)
{
    uint32_t size = sizes[++phase % SIZES];
    for (uint64_t made = 0; made < turnovers * live_mib * MIB; made += size) {
        while (bytes + size > live_mib * MIB)
            drop_object();
        add_object(size);
    }
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    most_addresses = larger(most_addresses, stats.heap_bytes + stats.merged_bytes);
    most_mappings = larger(most_mappings, stats.added_mappings);
    most_tables = larger(most_tables, stats.side_table_bytes);
}

static void run_round(void)
{
    for (uint64_t i = 0; i < phases; i++)
        run_phase();
}

static uint64_t finish(void)
{
    kgc_histogram stalls;
    kgc_get_delays(KGC_DELAY_STALL, &stalls, sizeof stalls);
    report("stalls", stalls.count);
    report("kept_bytes", bytes);
    report("most_address_bytes", most_addresses);
    report("most_mappings", most_mappings);
    report("most_side_table_bytes", most_tables);
    uint64_t kept = count;
    while (count)
        drop_object();
    return kept;
}

static uint64_t live_bytes(void)
{
    return live_mib * MIB;
}

const struct workload workload = {
    .summary = "Replaces objects at random with ones of another size.",
    .parameters =
        (const struct parameter[]){
            {"live-mib", &live_mib, 1, 1 << 18, "the objects' total size"},
            {"phases", &phases, 1, 1 << 20, "shifts of size in a round"},
            {"turnovers", &turnovers, 1, 100, "times the live data that a phase allocates"},
            {"movable", &is_movable, 0, 1, "1 for movable objects, and 0 for fixed ones"},
            {0},
        },
    .single_round = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
