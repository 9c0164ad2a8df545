#include "table.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* In place of a key. */
enum { EMPTY, REMOVED };
enum { LEAST_CAPACITY = 16 };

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

/* The key's entry, or the empty one where it would go. */
static char *probe(const struct table *table, uintptr_t key)
{
    for (size_t i = key * UINT64_C(0x9e3779b97f4a7c15) >> 32;; i++) {
        char *entry = table->entries + (i & (table->capacity - 1)) * table->entry_size;
        if (key_of(entry) == key || key_of(entry) == EMPTY)
            return entry;
    }
}

void *table_find(const struct table *table, const void *key)
{
    char *entry = table->count ? probe(table, (uintptr_t)key) : NULL;
    return entry && key_of(entry) > REMOVED ? entry : NULL;
}

static void *new_entries(const struct table *table)
{
    if (!table->grows_in_pause)
        return calloc(table->capacity, table->entry_size);
    void *entries = mmap(NULL, table->capacity * table->entry_size, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return entries == MAP_FAILED ? NULL : entries;
}

void table_clear(struct table *table)
{
    struct table old = *table;
    *table = (struct table){.entry_size = old.entry_size, .grows_in_pause = old.grows_in_pause};
    if (!old.grows_in_pause)
        free(old.entries);
    else if (old.entries)
        munmap(old.entries, old.capacity * old.entry_size);
}

static bool rebuild(struct table *table)
{
    struct table new = *table;
    new.capacity = LEAST_CAPACITY;
    new.removed = 0;
    while (new.capacity < 2 * table->count)
        new.capacity *= 2;
    new.entries = new_entries(&new);
    if (!new.entries)
        return false;
    for (void *entry = NULL; (entry = table_next(table, entry));)
        memcpy(probe(&new, key_of(entry)), entry, new.entry_size);
    table_clear(table);
    *table = new;
    return true;
}

void *table_add(struct table *table, const void *key)
{
    void *entry = table_find(table, key);
    if (entry)
        return entry;
    /* Each pause walks the whole table, so it shrinks too. */
    bool is_sparse = table->capacity > 16 * (table->count + LEAST_CAPACITY);
    bool is_full = table->count + table->removed >= table->capacity / 4 * 3;
    if ((is_sparse || is_full) && !rebuild(table))
        return NULL;
    entry = probe(table, (uintptr_t)key);
    set_key(entry, (uintptr_t)key);
    table->count++;
    return entry;
}

void table_remove(struct table *table, void *entry)
{
    set_key(entry, REMOVED);
    table->count--;
    table->removed++;
}

void *table_next(const struct table *table, void *entry)
{
    if (!table->count)
        return NULL;
    const char *end = table->entries + table->capacity * table->entry_size;
    for (char *next = entry ? (char *)entry + table->entry_size : table->entries; next < end;
         next += table->entry_size) {
        if (key_of(next) > REMOVED)
            return next;
    }
    return NULL;
}
