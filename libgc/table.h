/* A hash table by address, in memory that the collector does not scan. Only adding calls malloc,
 * so the pause can do all the rest, and that too to a table that says so. */
#ifndef LIBGC_TABLE_H
#define LIBGC_TABLE_H

#include <stdbool.h>
#include <stddef.h>

/* An entry is a struct whose first member is its key: an aligned pointer that is not NULL. */
struct table {
    size_t entry_size;
    bool grows_in_pause; /* its memory is then mapped, and not from malloc */
    char *entries;
    size_t slot_count;
    size_t count;
    size_t used; /* the entries, with the removed ones */
};

void *table_find(const struct table *table, const void *key);
/* Gives the key's entry. A new one is zero after its key. NULL if there is no memory. It may move
 * the others. */
void *table_add(struct table *table, const void *key);
void table_remove(struct table *table, void *entry);
/* In the pause, only for a table that can grow there. */
void table_clear(struct table *table);
/* The entry after this one, which may have been removed, or the first after NULL. */
void *table_next(const struct table *table, void *entry);

#endif
