/* A hash table on the heap, for one writer at a time and any number of readers.
 *
 * It probes linearly. A slot goes from empty to full, and then between full and vacated, but is
 * never empty again, so no writer can cut a reader's search short. To grow, shrink or lose its
 * vacated slots, a table is copied. Readers finish in the old one, and the collector frees it. */
#ifndef CACHE_TABLE_H
#define CACHE_TABLE_H

#include "item.h"

#include <kgc.h>

struct slot {
    KGC_REF(struct item) item; /* NULL if it is empty or vacated */
    _Atomic uint32_t hash;     /* 0 only if it is empty */
    _Atomic uint32_t used_at;  /* for eviction, which thus reads no item */
};

struct table {
    KGC_REF(struct slot) slots;
    size_t capacity; /* a power of two */
    size_t taken;    /* slots that are not empty */
};

struct key {
    struct text text;
    uint32_t hash; /* never 0 */
};

/* A slot, and what it held when it was read. Both are NULL for a key that is absent. */
struct entry {
    struct slot *slot;
    struct item *item;
};

/* NULL serves as a table with no room and no items. */
struct entry table_find(const struct table *table, struct key key);
bool table_has_room(const struct table *table);
/* A copy with room for twice `count` items, or NULL if the heap is full. */
struct table *table_copy(const struct table *table, size_t count);

/* The table must have room, and must not hold the key. */
void table_add(struct table *table, uint32_t hash, struct item *item, uint32_t used_at);

#endif
