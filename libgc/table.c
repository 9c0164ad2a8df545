/* The entries lie in the order in which they were added. Each pause walks them, and so finds the
 * objects' marks mostly in the cache. A probe reads only the small slots of an index behind them.
 * A removed entry keeps its place and its slot until the table is rebuilt. */
#include "table.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* In place of a key. */
enum { REMOVED = 0 };
enum { LEAST_SLOTS = 16 };

struct slot {
    uint32_t hash;
    uint32_t number; /* of an entry, from 1, or 0 if the slot is empty */
};

static uintptr_t key_of(const void *entry)
{
    uintptr_t key = 0;
    memcpy(&key, entry, sizeof key);
    return key;
}

static void set_key(void *entry, uintptr_t key)
{
    memcpy(entry, &key, sizeof key);
}

static uint32_t hash_of(uintptr_t key)
{
    return (uint32_t)(key * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

static size_t capacity_of(const struct table *table)
{
    return table->slot_count / 4 * 3;
}

static size_t size_of_memory(const struct table *table)
{
    return capacity_of(table) * table->entry_size + table->slot_count * sizeof(struct slot);
}

static char *entry_at(const struct table *table, size_t index)
{
    return table->entries + index * table->entry_size;
}

/* The first slot that is empty, or has this hash and an entry with this key. */
static struct slot *probe(const struct table *table, uint32_t hash, uintptr_t key)
{
    struct slot *slots = (struct slot *)entry_at(table, capacity_of(table));
    for (size_t i = hash * table->slot_count >> 32;; i = i + 1 < table->slot_count ? i + 1 : 0) {
        struct slot *slot = &slots[i];
        if (!slot->number ||
            (slot->hash == hash && key_of(entry_at(table, slot->number - 1)) == key))
            return slot;
    }
}

void *table_find(const struct table *table, const void *key)
{
    if (!table->count || !key)
        return NULL;
    uint32_t number = probe(table, hash_of((uintptr_t)key), (uintptr_t)key)->number;
    return number ? entry_at(table, number - 1) : NULL;
}

/* A key that comes back takes its old slot, so that probes for it do not grow longer. */
static void *append(struct table *table, uintptr_t key)
{
    struct slot *slot = probe(table, hash_of(key), REMOVED);
    char *entry = entry_at(table, table->used++);
    *slot = (struct slot){hash_of(key), (uint32_t)table->used};
    set_key(entry, key);
    table->count++;
    return entry;
}

static void *new_memory(const struct table *table)
{
    if (!table->grows_in_pause)
        return calloc(1, size_of_memory(table));
    void *memory = mmap(NULL, size_of_memory(table), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

static struct table empty_like(const struct table *table)
{
    return (struct table){.entry_size = table->entry_size, .grows_in_pause = table->grows_in_pause};
}

void table_clear(struct table *table)
{
    struct table old = *table;
    *table = empty_like(&old);
    if (!old.grows_in_pause)
        free(old.entries);
    else if (old.entries)
        munmap(old.entries, size_of_memory(&old));
}

/* It leaves room for as many entries again. */
static bool rebuild(struct table *table)
{
    struct table new = empty_like(table);
    new.slot_count = LEAST_SLOTS + table->count * 8 / 3;
    new.entries = new.slot_count <= UINT32_MAX ? new_memory(&new) : NULL;
    if (!new.entries)
        return false;
    for (void *entry = NULL; (entry = table_next(table, entry));)
        memcpy(append(&new, key_of(entry)), entry, new.entry_size);
    table_clear(table);
    *table = new;
    return true;
}

void *table_add(struct table *table, const void *key)
{
    void *entry = table_find(table, key);
    if (entry)
        return entry;
    /* Each pause walks the removed entries too. */
    bool is_sparse = table->used > 8 * (table->count + LEAST_SLOTS);
    if ((is_sparse || table->used == capacity_of(table)) && !rebuild(table))
        return NULL;
    return append(table, (uintptr_t)key);
}

void table_remove(struct table *table, void *entry)
{
    set_key(entry, REMOVED);
    table->count--;
}

void *table_next(const struct table *table, void *entry)
{
    if (!table->count)
        return NULL;
    const char *end = entry_at(table, table->used);
    for (char *next = entry ? (char *)entry + table->entry_size : table->entries; next < end;
         next += table->entry_size) {
        if (key_of(next) != REMOVED)
            return next;
    }
    return NULL;
}
