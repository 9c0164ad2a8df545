/* A table of references that any thread may replace, under striped locks. Every manager takes the
 * same locks: malloc needs them to tell which thread frees what was replaced. */
#ifndef BENCH_SHARED_TABLE_H
#define BENCH_SHARED_TABLE_H

#include "../managers/manager.h"

enum { STRIPES = 1024 };

static ref shared_table;
static struct {
    _Alignas(64) pthread_mutex_t lock;
} stripes[STRIPES];

static inline void create_table(uint64_t slots)
{
    for (size_t i = 0; i < STRIPES; i++)
        pthread_mutex_init(&stripes[i].lock, NULL);
    add_roots(&shared_table, 1);
    store(&shared_table, new_refs(slots));
}

static inline ref *table_slot(uint64_t index)
{
    return (ref *)load(&shared_table) + index;
}

/* Returns what the slot held, which is now the caller's alone. */
static inline void *replace_in_table(uint64_t index, void *object)
{
    pthread_mutex_t *lock = &stripes[index % STRIPES].lock;
    pthread_mutex_lock(lock);
    ref *slot = table_slot(index);
    void *old = load(slot);
    store(slot, object);
    pthread_mutex_unlock(lock);
    return old;
}

#endif
