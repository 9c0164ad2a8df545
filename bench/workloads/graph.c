/* A model of a large program, as an analysis tool holds one. It is loaded, expanded with cached
 * properties, queried and released, so the heap grows from nothing to its peak and back. */
#include "../harness/memory.h"
#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

struct entity {
    ref source, properties;
    uint64_t id;
    ref edges[];
};
DEFINE_TYPE_WITH_REFS(entity_type, struct entity, edges, source, properties);

enum {
    MODULE_SIZE = 1024, /* entities */
    MEAN_EDGES = 6,
    MEAN_SOURCE_SIZE = 512,
    PROPERTY_WORDS = 39, /* a third of the peak */
    SCRATCH_WORDS = 31,
    ENTITIES_PER_QUERY = 64,
    QUERY_HOPS = 8,
};

static uint64_t peak_mib = 2048;
static uint64_t module_count;
static ref modules;
static uint64_t seed, checksum;

/* The graph's shape is a function of the ids, so it is checked without a copy. */
static uint64_t edge_count(uint64_t id)
{
    return 2 + scale_below(mix(id), 2 * MEAN_EDGES - 3);
}

static uint64_t source_size(uint64_t id)
{
    return MEAN_SOURCE_SIZE / 4 + scale_below(mix(~id), MEAN_SOURCE_SIZE * 3 / 2);
}

/* Edges stay within the module, but for one in about fifty, which may go to any earlier one. */
static uint64_t edge_target(uint64_t id, uint64_t edge)
{
    uint64_t bits = mix(id * 2 * MEAN_EDGES + edge), module = id / MODULE_SIZE;
    if (edge == 0 && id % 8 == 0)
        module = scale_below(bits, module + 1);
    return module * MODULE_SIZE + bits % MODULE_SIZE;
}

static struct entity *find(uint64_t id)
{
    const ref *module = load((ref *)load(&modules) + id / MODULE_SIZE);
    return load(&module[id % MODULE_SIZE]);
}

static void load_module(uint64_t number)
{
    ref *module = new_refs(MODULE_SIZE);
    store((ref *)load(&modules) + number, module);
    uint64_t first = number * MODULE_SIZE;
    for (uint64_t id = first; id < first + MODULE_SIZE; id++) {
        struct entity *entity = new_flexible(&entity_type, edge_count(id));
        uint64_t size = source_size(id);
        entity->id = id;
        store(&entity->source, memset(new_bytes(size), (uint8_t)id, size));
        store(&module[id - first], entity);
    }
    for (uint64_t id = first; id < first + MODULE_SIZE; id++) {
        struct entity *entity = load(&module[id - first]);
        for (uint64_t edge = 0, count = edge_count(id); edge < count; edge++)
            store(&entity->edges[edge], find(edge_target(id, edge)));
    }
}

static void expand(struct entity *entity)
{
    uint64_t count = edge_count(entity->id);
    uint64_t *scratch = new_bytes(SCRATCH_WORDS * sizeof *scratch);
    for (uint64_t edge = 0; edge < count; edge++) {
        const struct entity *target = load(&entity->edges[edge]);
        scratch[edge] = target->id;
    }
    escape(scratch);
    uint64_t *properties = new_bytes(PROPERTY_WORDS * sizeof *properties);
    memset(properties, 0, PROPERTY_WORDS * sizeof *properties);
    memcpy(properties, scratch, count * sizeof *scratch);
    store(&entity->properties, properties);
    release(scratch);
}

static void query(void)
{
    uint64_t id = random_below(&seed, module_count * MODULE_SIZE);
    const struct entity *entity = find(id);
    for (int hop = 0; hop < QUERY_HOPS; hop++) {
        const uint8_t *source = load(&entity->source);
        const uint64_t *properties = load(&entity->properties);
        CHECK(entity->id == id && source[source_size(id) - 1] == (uint8_t)id);
        uint64_t edge = random_below(&seed, edge_count(id));
        id = edge_target(id, edge);
        CHECK(properties[edge] == id);
        entity = load(&entity->edges[edge]);
    }
    checksum += id;
}

static void release_module(ref *module)
{
    for (size_t i = 0; i < MODULE_SIZE; i++) {
        struct entity *entity = load(&module[i]);
        release(load(&entity->source));
        release(load(&entity->properties));
        release(entity);
    }
    release(module);
}

/* Not inline, or an address in the graph could stay in the caller's frame and keep it alive. */
static __attribute__((noinline)) void analyse(void)
{
    ref *table = new_refs(module_count);
    store(&modules, table);
    for (uint64_t number = 0; number < module_count; number++)
        load_module(number);
    for (uint64_t id = 0; id < module_count * MODULE_SIZE; id++)
        expand(find(id));
    for (uint64_t i = 0; i < module_count * MODULE_SIZE / ENTITIES_PER_QUERY; i++)
        query();
    note_memory();

    store(&modules, NULL);
    for (uint64_t number = 0; MANAGER_FREES && number < module_count; number++)
        release_module(load(&table[number]));
    release(table);
}

static void set_up(void)
{
    uint64_t entity_bytes = sizeof(ref) + footprint(MEAN_SOURCE_SIZE) +
                            footprint(sizeof(struct entity) + MEAN_EDGES * sizeof(ref)) +
                            footprint(PROPERTY_WORDS * sizeof(uint64_t));
    module_count = peak_mib * MIB / (entity_bytes * MODULE_SIZE);
    add_roots(&modules, 1);
}

/* Almost any entity reaches much of the graph, so one address left in a dead frame, which the
 * collector's own frames then cover, would keep gigabytes alive. */
static __attribute__((noinline)) void clear_dead_frames(void)
{
    char stack[16384] = {0};
    escape(stack);
}

static void run_round(void)
{
    analyse();
    clear_dead_frames();
    /* A collector has not done the work of releasing until it has collected. */
    if (!MANAGER_FREES)
        manager_collect();
}

static uint64_t finish(void)
{
    return checksum;
}

static uint64_t live_bytes(void)
{
    return peak_mib * MIB;
}

const struct workload workload = {
    .summary = "Loads, expands, queries and releases a graph.",
    .parameters =
        (const struct parameter[]){
            {"live-mib", &peak_mib, 1, 1 << 18, "size of the expanded graph"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
