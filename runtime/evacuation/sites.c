#include "evacuation/sites.h"

#include "assists/guard.h"
#include "heap/blocks.h"
#include "heap/object.h"
#include "os/memory.h"

/* Below this, a copy in the barrier takes less time than a fault. */
#define SMALLEST_RELOCATED_CELL (16 * KIB)
/* Minor cycles wait for a relocation, and each site may add two mappings while it is guarded. */
#define MOST_BYTES GIB
#define MOST_SITES ((size_t)4096)
/* A guard makes the pages around it fault too, until its chunk is huge again. This many spans keep
 * that to a few milliseconds. They are the highest, whose staying would keep most chunks in use. */
#define MOST_GUARDED_SPANS ((size_t)12)

struct planner {
    struct sites sites;
    struct move *free_moves;
    size_t bytes;
    enum relocation relocation;
    bool is_stress;
    size_t large_spans_left; /* that the walk has yet to meet */
    struct site *open_sites[MOVABLE_CLASSES];
};

static bool is_large(const struct forwarding *table)
{
    return table->size_class == NO_CLASS || table->geometry.cell >= SMALLEST_RELOCATED_CELL;
}

/* Call it once for each table, in order. */
static bool gets_guards(struct planner *planner, const struct forwarding *table)
{
    if (planner->relocation == RELOCATE_NONE || guard_reach() == GUARDS_NOTHING)
        return false;
    if (!is_large(table))
        return planner->relocation == RELOCATE_ALL;
    return planner->large_spans_left-- <= MOST_GUARDED_SPANS || planner->is_stress;
}

/* No system call is given an array of references. */
bool can_guard(enum guard_reach reach, uintptr_t object)
{
    return reach == GUARDS_EVERYTHING ||
           (reach == GUARDS_USER_CODE && object_shape(object).is_refs);
}

static struct site *new_site(struct planner *planner, const struct span *source)
{
    const struct geometry *geometry = &source->geometry;
    if (planner->sites.count == MOST_SITES || planner->bytes >= MOST_BYTES)
        return NULL;
    uintptr_t start = blocks_take(MAIN_ARENA, geometry->blocks, MAY_COMMIT);
    if (!start)
        return NULL;
    if (source->size_class == NO_CLASS && !planner->is_stress && start > span_start(source)) {
        blocks_give_back(start, geometry->blocks);
        return NULL;
    }
    struct span *span = span_create(start, geometry, source->size_class, source->breed);
    span->is_held = true;
    store_relaxed(&span->link, (uint32_t)planner->sites.count);
    span_set_flags(span, false);
    struct site *site = &planner->sites.all[planner->sites.count++];
    *site = (struct site){.span = span, .moves = planner->free_moves};
    planner->free_moves += geometry->cells;
    planner->bytes += geometry->blocks * BLOCK;
    return site;
}

static struct site *site_with_room(struct planner *planner, const struct span *source)
{
    if (source->size_class == NO_CLASS)
        return new_site(planner, source);
    struct site **open = &planner->open_sites[source->size_class];
    if (!*open || (*open)->move_count == source->geometry.cells)
        *open = new_site(planner, source);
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
        struct site *site = site_with_room(planner, table->span);
        if (!site)
            return;
        site->is_guarded = is_guarded;
        bitmap_set(heap.old, span_object(site->span, site->move_count));
        site->moves[site->move_count++] = (struct move){object, entry};
    }
}

/* A class never needs more sites than it has sources. */
static void map_sites(struct planner *planner)
{
    struct planner rehearsal = *planner;
    size_t sites = 0;
    size_t moves = 0;
    for (const struct forwarding *table = NULL; (table = forwarding_next(table));) {
        if (gets_guards(&rehearsal, table) || table->size_class == NO_CLASS) {
            sites++;
            moves += table->geometry.cells;
        }
    }
    size_t size = sites * sizeof(struct site) + moves * sizeof(struct move);
    planner->sites = (struct sites){size ? os_map(size) : NULL, 0, size};
    if (planner->sites.all)
        planner->free_moves = (struct move *)(planner->sites.all + sites);
}

struct sites sites_plan(enum relocation relocation, bool is_stress)
{
    struct planner planner = {.relocation = relocation, .is_stress = is_stress};
    for (const struct forwarding *table = NULL; (table = forwarding_next(table));)
        planner.large_spans_left += is_large(table);
    map_sites(&planner);
    for (const struct forwarding *table = NULL;
         planner.sites.all && (table = forwarding_next(table));) {
        bool uses_guards = gets_guards(&planner, table);
        if (uses_guards || table->size_class == NO_CLASS)
            plan_span(&planner, table, uses_guards);
    }
    return planner.sites;
}

void sites_free(struct sites *sites)
{
    os_unmap(sites->all, sites->mapped_size);
    *sites = (struct sites){0};
}
