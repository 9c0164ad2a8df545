/* A soak test of merging alone. It replaces objects at random with ones of a size that shifts, and
 * checks that what merging uses up levels off. */
#include "support/kernel.h"
#include "support/objects.h"
#include "support/process.h"

#include <ctype.h>

#define LIVE_BYTES (8 * MIB)
/* So few mappings are as short here as the default is for a heap of four times the size. */
#define OPTIONS "evacuate=remap, max_heap=24m, max_mappings=8000, scribble"
#define ARENA_SIZE (128 * MIB) /* with that max_heap */

enum { MOST_OBJECTS = LIVE_BYTES / 64, FIRST_ROUNDS = 5, LEAST_ROUNDS = 10 };

/* A round has a phase for each. */
static const size_t sizes[] = {64, 1000, 240, 3000, 400};

enum gauge { ADDRESSES, MAPPINGS, SIDE_TABLES, GAUGES };
static const char *const names[GAUGES] = {"KiB of addresses", "mappings", "KiB of side tables"};

static struct {
    kgc_ref *roots;
    struct member {
        uint64_t number;
        size_t size;
        uintptr_t address; /* disguised */
    } members[MOST_OBJECTS];
    size_t count, bytes;
    uint64_t made, random;
} all;

static size_t mappings_at_start;

/* One object in ten lives twenty times as long, so each size leaves scattered survivors. */
static void drop_object(void)
{
    size_t i = random_below(&all.random, all.count);
    struct member *member = &all.members[i];
    if (member->number % 10 == 0 && random_below(&all.random, 20))
        return;
    void *object = kgc_load(&all.roots[i]);
    REQUIRE(has_pattern(object, member->size, member->number), "An object has changed");
    REQUIRE(object == undisguise(member->address), "Remapping alone did not make room");
    all.bytes -= member->size;
    *member = all.members[--all.count];
    kgc_store(&all.roots[i], kgc_load(&all.roots[all.count]));
    kgc_store(&all.roots[all.count], NULL);
}

static void add_object(size_t size)
{
    void *object = new_patterned(size, ++all.made);
    kgc_ref *root = &all.roots[all.count];
    kgc_store(root, object);
    all.members[all.count++] = (struct member){all.made, size, disguised_address(root)};
    all.bytes += size;
}

static void run_phase(size_t least_size)
{
    for (size_t made = 0, size = 0; made < 2 * LIVE_BYTES; made += size) {
        size = (least_size + random_below(&all.random, least_size / 4)) / 8 * 8;
        while (all.bytes + size > LIVE_BYTES)
            drop_object();
        add_object(size);
    }
}

/* The most that each gauge showed after a phase. */
struct peaks {
    size_t of[GAUGES];
};

static void raise_peaks(struct peaks *peaks, const struct peaks *other)
{
    for (size_t i = 0; i < GAUGES; i++)
        peaks->of[i] = other->of[i] > peaks->of[i] ? other->of[i] : peaks->of[i];
}

static struct peaks read_gauges(void)
{
    kgc_disable_cycles();
    kgc_stats stats = stats_now();
    size_t mappings = heap_mapping_count();
    kgc_enable_cycles();
    /* Chunks that are in core dumps, or not, make a few more. */
    size_t counted = mappings_at_start + stats.added_mappings;
    REQUIRE(mappings <= counted + 64 && counted <= mappings + 64,
            "kgc counts %zu mappings, and the kernel %zu", counted, mappings);
    return (struct peaks){
        {(stats.heap_bytes + stats.merged_bytes) / KIB, mappings, stats.side_table_bytes / KIB}};
}

static struct peaks run_round(size_t number)
{
    struct peaks peaks = {0};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        run_phase(sizes[i]);
        struct peaks now = read_gauges();
        raise_peaks(&peaks, &now);
    }
    printf("round %zu", number + 1);
    for (size_t i = 0; i < GAUGES; i++)
        printf("%s %zu %s", i ? "," : ":", peaks.of[i], names[i]);
    printf("\n");
    fflush(stdout);
    return peaks;
}

/* The limit is fixed early, so that any leak passes it in time. */
static void require_level(const struct peaks *first, const struct peaks *now)
{
    for (size_t i = 0; i < GAUGES; i++)
        REQUIRE(now->of[i] <= first->of[i] + first->of[i] / 4 + 64, "%s grew from %zu to %zu",
                names[i], first->of[i], now->of[i]);
    REQUIRE(now->of[ADDRESSES] < ARENA_SIZE / KIB / 8 * 7, "Only the arena's end stops the growth");
}

int main(int count, char **words)
{
    char *end = NULL;
    unsigned long seconds = count == 2 && isdigit(*words[1]) ? strtoul(words[1], &end, 10) : 0;
    if (!end || *end) {
        fprintf(stderr, "Usage: soak-churn SECONDS\n");
        return 2;
    }
    start_kgc(OPTIONS);
    all.random = choose_seed("churn");
    all.roots = new_roots(MOST_OBJECTS);
    mappings_at_start = heap_mapping_count();
    double deadline = seconds_now() + (double)seconds;
    struct peaks first = {0};
    for (size_t round = 0; round < LEAST_ROUNDS || seconds_now() < deadline; round++) {
        struct peaks peaks = run_round(round);
        if (round < FIRST_ROUNDS)
            raise_peaks(&first, &peaks);
        require_level(&first, &peaks);
    }
    REQUIRE(stats_now().evacuations == 0, "Remapping alone did not make room");
    printf("All three levelled off, in %lu major cycles.\n", stats_now().major_cycles);
    return 0;
}
