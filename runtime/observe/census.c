#include "observe/census.h"

#include <search.h>
#include <stdlib.h>

struct listed_tally {
    struct tally tally;
    struct listed_tally *next;
};

struct census {
    void *tree;
    struct listed_tally *first;
    struct tally *latest; /* neighbours are often alike */
    bool is_incomplete;
};

static uintptr_t kind_number(const struct tally *tally)
{
    return (uintptr_t)tally->kind.type + tally->kind.is_refs;
}

static int compare(const void *left, const void *right)
{
    const struct tally *a = left;
    const struct tally *b = right;
    if (kind_number(a) != kind_number(b))
        return kind_number(a) < kind_number(b) ? -1 : 1;
    return (a->cell > b->cell) - (a->cell < b->cell);
}

static struct tally *find_or_add(struct census *census, const struct tally *key)
{
    struct tally **found = tfind(key, &census->tree, compare);
    if (found)
        return *found;
    struct listed_tally *entry = malloc(sizeof *entry);
    if (entry)
        *entry = (struct listed_tally){*key, census->first};
    if (!entry || !tsearch(entry, &census->tree, compare)) {
        free(entry);
        return NULL;
    }
    census->first = entry;
    return &entry->tally;
}

static void count_object(void *context, uintptr_t object)
{
    struct census *census = context;
    if (object_awaits_sweep(object))
        return;
    struct shape shape = object_shape(object);
    struct tally key = {{shape.type, shape.is_refs, 0}, span_of(object)->geometry.cell, 0};
    if (!census->latest || compare(census->latest, &key) != 0)
        census->latest = find_or_add(census, &key);
    if (census->latest)
        census->latest->objects++;
    else
        census->is_incomplete = true;
}

bool take_census(void (*report)(void *context, const struct tally *tally), void *context)
{
    struct census census = {0};
    visit_old_objects(count_object, &census);
    for (struct listed_tally *entry = census.first; entry && !census.is_incomplete;
         entry = entry->next)
        report(context, &entry->tally);
    tdestroy(census.tree, free);
    return !census.is_incomplete;
}
