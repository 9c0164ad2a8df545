#include "os/registry.h"

#include "os/checkers.h"
#include "os/memory.h"
#include "os/report.h"
#include "os/reservations.h"

#include <errno.h>

enum { BATCH = 128 };

/* With little address space it settles for fewer records. */
static void map(struct registry *registry, size_t most)
{
    for (most = min_size(most, INT32_MAX); !registry->start && most >= BATCH; most /= 4) {
        registry->capacity = most;
        size_t size = next_power_of_two(max_size(most * registry->stride, os_page_size()));
        if (region_open(&registry->region, size))
            store_relaxed(&registry->start, (char *)registry->region.start);
    }
}

/* Records can hold the only pointers to malloc'd memory. They are mapped and shown in doubling
 * steps. */
static bool extend(struct registry *registry, size_t first)
{
    uintptr_t start = (uintptr_t)registry->start + first * registry->stride;
    size_t size = clamp_size(first, BATCH, registry->capacity - first) * registry->stride;
    if (!region_grow(&registry->region, first * registry->stride + size))
        return false;
    reservation_use(registry->start, first * registry->stride + size);
    memcheck_show(start, size);
    leak_sanitizer_scan(start, size, true);
    os_put_in_core_dumps(start, size);
    return true;
}

static bool grow(struct registry *registry, size_t most)
{
    pthread_mutex_lock(&registry->lock);
    map(registry, most);
    size_t first = registry->count;
    bool has_room = registry->start && first + BATCH <= registry->capacity;
    if (has_room && count_bits(first) <= 1)
        has_room = extend(registry, first);
    if (has_room)
        store_release(&registry->count, first + BATCH);
    for (size_t i = BATCH; has_room && i--;)
        atomic_stack_push(&registry->free, registry_array(registry),
                          registry_at(registry, first + i));
    pthread_mutex_unlock(&registry->lock);
    return has_room;
}

void *registry_take(struct registry *registry, size_t most)
{
    struct record *record = NULL;
    while (!registry_count(registry) ||
           !(record = atomic_stack_pop(&registry->free, registry_array(registry)))) {
        if (!grow(registry, most))
            return NULL;
    }
    store_relaxed(&record->generation, record->generation + 1);
    return record;
}

void registry_report_full(const struct registry *registry, const char *thing)
{
    size_t step = max_size(registry_count(registry), BATCH) * registry->stride;
    struct obstacle obstacle = os_find_obstacle(step + 2 * os_page_size());
    if (obstacle.setting)
        fail_quietly(ENOMEM, "no room for another %s: %s. Raise %s.", thing, obstacle.fact,
                     obstacle.setting);
    else
        fail_quietly(ENOMEM, "no room for another %s. Raise max_heap.", thing);
}

void registry_release(struct registry *registry, void *record)
{
    struct record *head = record;
    store_relaxed(&head->generation, head->generation + 1);
    atomic_stack_push(&registry->free, registry_array(registry), record);
}

void *registry_name(const struct registry *registry, const void *record)
{
    size_t index = (size_t)((const char *)record - registry->start) / registry->stride;
    return (void *)(index << 32 | load_relaxed(&((const struct record *)record)->generation));
}

void *registry_find(const struct registry *registry, const void *name)
{
    uint32_t generation = (uint32_t)(uintptr_t)name;
    size_t index = (uintptr_t)name >> 32;
    if (generation % 2 == 0 || index >= registry_count(registry))
        return NULL;
    struct record *record = registry_at(registry, index);
    return load_relaxed(&record->generation) == generation ? record : NULL;
}

void registry_close(struct registry *registry)
{
    region_close(&registry->region);
}
