#include "observe/search.h"

#include "evacuation/copy.h"
#include "memory/ref.h"
#include "objects/plain.h"
#include "objects/weak_types.h"
#include "os/memory.h"
#include "threads/request.h"

#include <search.h>
#include <stdlib.h>

struct waiter {
    uintptr_t key;
    size_t step; /* to the ephemeron */
    struct waiter *next;
};

static size_t bitmap_size(void)
{
    return ARENAS * heap.arena_size / GRANULE / 8;
}

uintptr_t value_in(const kgc_ref *slot)
{
    return peek_slot(slot, heap.colours[current_request().colour]);
}

void search_begin(struct search *search, uintptr_t target)
{
    *search = (struct search){.target = target, .reached = os_map_sparse(bitmap_size())};
    search->lacks_memory = !search->reached;
}

static bool is_over(const struct search *search)
{
    return search->is_found || search->lacks_memory;
}

bool steps_add(struct steps *steps, struct step step)
{
    if (steps->count == steps->capacity) {
        size_t capacity = max_size(2 * steps->capacity, 1024);
        struct step *all = realloc(steps->all, capacity * sizeof *all);
        if (!all)
            return false;
        steps->all = all;
        steps->capacity = capacity;
    }
    steps->all[steps->count++] = step;
    return true;
}

void search_reach(struct search *search, struct step step)
{
    if (is_over(search) || !is_object(step.object) || !heap_contains(step.object) ||
        bitmap_test(search->reached, step.object))
        return;
    bitmap_set(search->reached, step.object);
    search->lacks_memory = !steps_add(&search->steps, step);
    search->is_found = step.object == search->target;
}

static void follow(struct search *search, size_t step, const kgc_ref *slot)
{
    search_reach(search, (struct step){value_in(slot), slot, step, FROM_OBJECT});
}

static void follow_from_scanned(void *search, kgc_ref *slot)
{
    follow(search, ((struct search *)search)->scanned, slot);
}

/* A stray word may name a dead object that awaits its sweep, whose fields dangle. */
static void follow_plain_word(void *context, uintptr_t at, uintptr_t object)
{
    struct search *search = context;
    if (!object_awaits_sweep(object))
        search_reach(search, (struct step){object, (void *)at, search->scanned, FROM_OBJECT});
}

static void follow_value(struct search *search, size_t step)
{
    follow(search, step, &((const kgc_ephemeron *)search->steps.all[step].object)->value);
}

static int compare_keys(const void *left, const void *right)
{
    uintptr_t a = ((const struct waiter *)left)->key;
    uintptr_t b = ((const struct waiter *)right)->key;
    return (a > b) - (a < b);
}

static void await_key(struct search *search, uintptr_t key)
{
    struct waiter *waiter = malloc(sizeof *waiter);
    if (waiter)
        *waiter = (struct waiter){key, search->scanned, NULL};
    struct waiter **first = waiter ? tsearch(waiter, &search->waiters, compare_keys) : NULL;
    if (!first) {
        free(waiter);
        search->lacks_memory = true;
    } else if (*first != waiter) {
        waiter->next = (*first)->next;
        (*first)->next = waiter;
    }
}

static void wake_waiters(struct search *search, uintptr_t key)
{
    struct waiter **first = tfind(&(struct waiter){.key = key}, &search->waiters, compare_keys);
    for (const struct waiter *waiter = first ? *first : NULL; waiter; waiter = waiter->next)
        follow_value(search, waiter->step);
}

static void scan_ephemeron(struct search *search, const kgc_ephemeron *ephemeron)
{
    uintptr_t key = value_in(&ephemeron->key.target);
    if (is_object(key) && !bitmap_test(search->reached, key))
        await_key(search, key);
    else
        follow_value(search, search->scanned);
}

bool search_run(struct search *search)
{
    for (; search->scanned < search->steps.count && !is_over(search); search->scanned++) {
        uintptr_t object = search->steps.all[search->scanned].object;
        if (search->waiters)
            wake_waiters(search, object);
        if (span_of(object)->traits.is_leaf)
            continue;
        struct shape shape = object_shape(object);
        if (shape.type == &ephemeron_type)
            scan_ephemeron(search, (const kgc_ephemeron *)object);
        else if (shape.type == &plain_type)
            visit_plain_words((struct range){object, object + shape.count}, follow_plain_word,
                              search);
        else if (shape.type != &weak_type)
            object_visit(object, shape, WHOLE_OBJECT, follow_from_scanned, search);
    }
    return search->is_found;
}

static void free_waiters(void *first)
{
    for (struct waiter *waiter = first, *next = NULL; waiter; waiter = next) {
        next = waiter->next;
        free(waiter);
    }
}

void search_end(struct search *search)
{
    tdestroy(search->waiters, free_waiters);
    free(search->steps.all);
    os_unmap(search->reached, bitmap_size());
}
