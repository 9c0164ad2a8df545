#include "evacuation/relocation_plan.h"

#include "evacuation/guard_cost.h"
#include "evacuation/large_objects.h"
#include "memory/chunks.h"
#include "memory/free_map.h"
#include "objects/object.h"
#include "os/memory.h"

/* Minor cycles wait for a relocation. */
#define MOST_BYTES GIB

struct planner {
    struct relocation_plan destinations;
    struct move *free_moves;
    size_t bytes; /* to be copied */
    enum relocation relocation;
    bool is_stress;
    struct destination *last_guarded;
    struct destination *open_destinations[MOVABLE_CLASSES];
};

/* Without a guard, a barrier pins an object that has a span to itself, which costs it nothing. */
static bool gets_guards(const struct planner *planner, const struct forwarding *table)
{
    if (planner->relocation == RELOCATE_NONE || guard_reach() == GUARDS_NOTHING ||
        is_over_a_chunk(&table->geometry))
        return false;
    size_t cell = table->geometry.cell;
    if (cell < SMALLEST_GUARDED_CELL)
        return planner->relocation == RELOCATE_ALL;
    return planner->relocation != RELOCATE_AUTO || planner->is_stress ||
           (table->size_class != NO_CLASS && guard_beats_copy(cell));
}

/* No system call is given an array of references. */
bool can_guard(enum guard_reach reach, uintptr_t object)
{
    return reach == GUARDS_EVERYTHING ||
           (reach == GUARDS_USER_CODE && object_shape(object).is_refs);
}

static struct destination *add_destination(struct planner *planner, const struct span *source,
                                           uintptr_t start)
{
    const struct geometry *geometry = &source->geometry;
    struct span *span = span_create(start, geometry, source->size_class, source->traits);
    span->is_held = true;
    store_relaxed(&span->link, (uint32_t)planner->destinations.count);
    span_set_flags(span, false);
    struct destination *destination = &planner->destinations.all[planner->destinations.count++];
    *destination = (struct destination){.span = span, .moves = planner->free_moves};
    planner->free_moves += geometry->cells;
    return destination;
}

static void add_move(struct destination *destination, uintptr_t object, uintptr_t *entry)
{
    bitmap_set(heap.old, span_object(destination->span, destination->move_count));
    destination->moves[destination->move_count++] = (struct move){object, entry};
}

static struct destination *new_open_destination(struct planner *planner, const struct span *source)
{
    size_t blocks = source->geometry.blocks;
    uintptr_t start = planner->bytes < MOST_BYTES ? blocks_take(MAIN_ARENA, blocks, MAY_COMMIT) : 0;
    if (!start)
        return NULL;
    if (!planner->is_stress && start > span_start(source)) {
        blocks_give_back(start, blocks);
        return NULL;
    }
    planner->bytes += blocks * BLOCK;
    return add_destination(planner, source, start);
}

/* The block below which a guarded destination must start, so that it goes up only if a copy would.
 */
static size_t ceiling_for(const struct planner *planner, const struct span *source)
{
    bool may_go_up =
        source->size_class != NO_CLASS &&
        free_map_find(MAIN_ARENA, source->geometry.blocks).index > span_block(source).index;
    return planner->is_stress || may_go_up ? NO_BLOCK : span_block(source).index;
}

/* A guard on part of a huge page makes all of it fault, so guarded destinations have chunks to
 * themselves. Each takes its blocks from the front of what the last one has spare. */
static struct destination *new_guarded_destination(struct planner *planner,
                                                   const struct span *source)
{
    size_t blocks = source->geometry.blocks;
    size_t ceiling = ceiling_for(planner, source);
    struct destination *last = planner->last_guarded;
    uintptr_t start = 0;
    size_t room = BLOCKS_PER_CHUNK;
    if (last && last->spare_blocks >= blocks && span_block(last->span).index < ceiling) {
        start = span_start(last->span) + last->span->geometry.blocks * BLOCK;
        room = last->spare_blocks;
        last->spare_blocks = 0;
    } else if (planner->bytes >= MOST_BYTES || !(start = blocks_take_chunk(block_at(ceiling)))) {
        return NULL;
    }
    planner->bytes += blocks * BLOCK;
    struct destination *destination = planner->last_guarded =
        add_destination(planner, source, start);
    destination->spare_blocks = room - blocks;
    destination->is_guarded = true;
    return destination;
}

static struct destination *guarded_destination_with_room(struct planner *planner,
                                                         const struct span *source)
{
    if (source->size_class == NO_CLASS)
        return new_guarded_destination(planner, source);
    struct destination **open = &planner->open_destinations[source->size_class];
    if (!*open || (*open)->move_count == source->geometry.cells)
        *open = new_guarded_destination(planner, source);
    return *open;
}

static void plan_span(struct planner *planner, const struct forwarding *table, bool uses_guards)
{
    for (size_t i = 0; i < table->geometry.cells; i++) {
        uintptr_t object = span_object(table->span, i);
        uintptr_t *entry = forwarding_entry(table, object);
        bool is_guarded = entry && uses_guards && can_guard(guard_reach(), object);
        if (!is_guarded && table->size_class != NO_CLASS)
            continue;
        struct destination *destination =
            is_guarded ? guarded_destination_with_room(planner, table->span) : NULL;
        if (!destination && table->size_class == NO_CLASS)
            destination = new_open_destination(planner, table->span);
        if (!destination)
            return;
        add_move(destination, object, entry);
    }
}

/* The highest get the lowest places, before smaller spans break those up. */
static void plan_large_objects(struct planner *planner)
{
    for (size_t chunk = chunks_end(MAIN_ARENA); chunk--;) {
        const struct forwarding *table = forwarding_of(heap.base + (chunk + 1) * CHUNK - 1);
        struct row_remap remap;
        if (!table || !is_over_a_chunk(&table->geometry) || chunk_of(table->first) != chunk ||
            !large_object_find_place(table->span, &remap))
            continue;
        struct destination *destination = add_destination(planner, table->span, remap.start);
        destination->remap = remap;
        add_move(destination, table->first, table->entries);
    }
}

static bool has_candidate_for_auto(void)
{
    for (const struct forwarding *table = NULL; (table = forwarding_next(table));) {
        if (table->size_class != NO_CLASS && table->geometry.cell >= SMALLEST_GUARDED_CELL)
            return true;
    }
    return false;
}

/* A class never needs more destinations than it has sources. */
static void map_destinations(struct planner *planner)
{
    size_t destinations = 0;
    size_t moves = 0;
    for (const struct forwarding *table = NULL; (table = forwarding_next(table));) {
        if (gets_guards(planner, table) || table->size_class == NO_CLASS) {
            destinations++;
            moves += table->geometry.cells;
        }
    }
    size_t size = destinations * sizeof(struct destination) + moves * sizeof(struct move);
    planner->destinations = (struct relocation_plan){size ? os_map(size) : NULL, 0, size};
    if (planner->destinations.all)
        planner->free_moves = (struct move *)(planner->destinations.all + destinations);
}

struct relocation_plan relocation_plan_make(enum relocation relocation, bool is_stress)
{
    struct planner planner = {.relocation = relocation, .is_stress = is_stress};
    if (relocation == RELOCATE_AUTO && !is_stress && guard_reach() != GUARDS_NOTHING &&
        has_candidate_for_auto())
        guard_cost_measure();
    map_destinations(&planner);
    if (!planner.destinations.all)
        return planner.destinations;
    plan_large_objects(&planner);
    for (const struct forwarding *table = NULL; (table = forwarding_next(table));) {
        bool uses_guards = gets_guards(&planner, table);
        if (uses_guards || (table->size_class == NO_CLASS && !is_over_a_chunk(&table->geometry)))
            plan_span(&planner, table, uses_guards);
    }
    return planner.destinations;
}

void relocation_plan_free(struct relocation_plan *plan)
{
    os_unmap(plan->all, plan->mapped_size);
    *plan = (struct relocation_plan){0};
}
