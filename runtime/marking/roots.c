#include "marking/roots.h"

#include "os/wait.h"

#include <errno.h>
#include <pthread.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

/* The collector takes up to this many ranges at a time, to hold the lock seldom and briefly. */
enum { BATCH = 32 };

struct root_range {
    kgc_ref *slots;
    size_t count;
    struct root_range *next;
    struct root_range **link; /* whatever points to this one */
    bool is_being_visited;
};

PER_HEAP static struct {
    pthread_mutex_t lock; /* never held while slots are read */
    void *tree;
    struct root_range *first;
    /* Where a visit goes on. */
    struct root_range *unvisited;
    size_t visited_slots;
    struct event visit_ended;
} roots = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* An empty range takes up its first slot, so that it can be found and removed. */
static uintptr_t end_of(const struct root_range *range)
{
    return (uintptr_t)range->slots + max_size(range->count, 1) * sizeof(kgc_ref);
}

/* Ranges that overlap are equal. */
static int compare(const void *left, const void *right)
{
    const struct root_range *a = left;
    const struct root_range *b = right;
    return ((uintptr_t)a->slots >= end_of(b)) - ((uintptr_t)b->slots >= end_of(a));
}

static struct root_range *range_holding(const kgc_ref *slot)
{
    struct root_range key = {.slots = (kgc_ref *)slot};
    struct root_range **found = tfind(&key, &roots.tree, compare);
    return found ? *found : NULL;
}

int roots_add(kgc_ref *slots, size_t count)
{
    struct root_range *range = malloc(sizeof *range);
    if (!range)
        return -ENOMEM;
    *range = (struct root_range){.slots = slots, .count = count, .link = &roots.first};
    pthread_mutex_lock(&roots.lock);
    struct root_range **found = tsearch(range, &roots.tree, compare);
    int error = -ENOMEM;
    if (found)
        error = *found == range ? 0 : -EEXIST;
    if (!error) {
        range->next = roots.first;
        if (range->next)
            range->next->link = &range->next;
        roots.first = range;
    }
    pthread_mutex_unlock(&roots.lock);
    if (error)
        free(range);
    return error;
}

bool roots_find(const kgc_ref *slots, size_t *count)
{
    pthread_mutex_lock(&roots.lock);
    const struct root_range *range = range_holding(slots);
    bool is_found = range && range->slots == slots;
    *count = is_found ? range->count : 0;
    pthread_mutex_unlock(&roots.lock);
    return is_found;
}

bool roots_contain(const kgc_ref *slot)
{
    pthread_mutex_lock(&roots.lock);
    const struct root_range *range = range_holding(slot);
    bool is_found = range && range->count;
    pthread_mutex_unlock(&roots.lock);
    return is_found;
}

static void unlink_range(struct root_range *range)
{
    tdelete(range, &roots.tree, compare);
    *range->link = range->next;
    if (range->next)
        range->next->link = range->link;
    if (roots.unvisited == range) {
        roots.unvisited = range->next;
        roots.visited_slots = 0;
    }
}

void roots_remove(kgc_ref *slots)
{
    pthread_mutex_lock(&roots.lock);
    struct root_range *range = range_holding(slots);
    if (range)
        unlink_range(range);
    while (range && range->is_being_visited) {
        uint32_t ticket = event_ticket(&roots.visit_ended);
        pthread_mutex_unlock(&roots.lock);
        event_wait(&roots.visit_ended, ticket, NEVER);
        pthread_mutex_lock(&roots.lock);
    }
    pthread_mutex_unlock(&roots.lock);
    free(range);
}

struct slice {
    struct root_range *range;
    size_t first;
    size_t count;
};

static size_t take_batch(struct slice *batch)
{
    size_t count = 0;
    for (size_t room = ROOTS_PER_BATCH; roots.unvisited && room && count < BATCH; count++) {
        struct root_range *range = roots.unvisited;
        size_t slots = min_size(range->count - roots.visited_slots, room);
        batch[count] = (struct slice){range, roots.visited_slots, slots};
        range->is_being_visited = true;
        room -= slots;
        roots.visited_slots += slots;
        if (roots.visited_slots == range->count) {
            roots.unvisited = range->next;
            roots.visited_slots = 0;
        }
    }
    return count;
}

void roots_visit(roots_visitor *visit, void *context)
{
    struct slice batch[BATCH];
    size_t count = 0;
    do {
        pthread_mutex_lock(&roots.lock);
        if (!count)
            roots.unvisited = roots.first;
        while (count)
            batch[--count].range->is_being_visited = false;
        count = take_batch(batch);
        pthread_mutex_unlock(&roots.lock);
        event_signal(&roots.visit_ended);
        for (const struct slice *slice = batch; slice < batch + count; slice++)
            visit(context, slice->range->slots + slice->first, slice->count);
    } while (count);
}

void roots_close(void)
{
    for (const struct root_range *range = roots.first; range; range = range->next)
        memset(range->slots, 0, range->count * sizeof *range->slots);
    tdestroy(roots.tree, free);
}
