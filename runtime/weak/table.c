/* Weak tables: the calls, and the writers' turns. weak/trie.h holds the entries. */
#include "api/entry.h"
#include "api/threads.h"
#include "objects/hashes.h"
#include "os/callout.h"
#include "os/report.h"
#include "weak/references.h"
#include "weak/trie.h"

#include <errno.h>
#include <string.h>

/* Writes go round the leaves and purge tombstones, at this many entries each on average. */
enum { PURGED_PER_WRITE = 4 };

struct kgc_weak_table {
    kgc_ref entries;
    size_t walks; /* that have begun */
    uint32_t hash_to_purge;
    uint32_t writes_before_purge;
};
KGC_DEFINE_TYPE(table_type, kgc_weak_table, entries);

/* Writers' locks, by the table's address, which cannot change while one holds it. They lie outside
 * the tables so that a forked child can reset them. glibc's mutexes start as zeros. A writer
 * allocates outside its lock, since the out-of-memory handler may use the table. */
static pthread_mutex_t locks[128];

void weak_tables_after_fork(void)
{
    memset(locks, 0, sizeof locks);
}

kgc_weak_table *kgc_new_weak_table(void)
{
    return attach_for(__func__) ? NULL : kgc_new(&table_type);
}

void *kgc_weak_table_get(const kgc_weak_table *table, const void *key)
{
    require_type(table, &table_type, __func__);
    uint32_t hash = kgc_identity_hash(key);
    const kgc_ephemeron *entry = trie_search(trie_descend(&table->entries, hash).leaf, key, hash);
    void *value = entry ? kgc_load_value(&entry->value) : NULL;
    kgc_keep_alive(key);
    return value;
}

size_t kgc_weak_table_count(const kgc_weak_table *table)
{
    require_type(table, &table_type, __func__);
    return trie_count(&table->entries);
}

struct walk {
    bool (*visit)(void *key, void *value, void *data);
    void *data;
    size_t number;
};

/* It leaves out entries that are newer than the walk, or a visitor that adds some might never end.
 */
static bool visit_entry(const kgc_ref *slot, void *context)
{
    const struct walk *walk = context;
    const kgc_ephemeron *entry = kgc_load(slot);
    void *key = entry && entry->walks_before < walk->number ? kgc_ephemeron_key(entry) : NULL;
    void *value = key ? kgc_load_value(&entry->value) : NULL;
    kgc_keep_alive(key);
    return !value || walk->visit(key, value, walk->data);
}

void kgc_weak_table_each(const kgc_weak_table *table,
                         bool (*visit)(void *key, void *value, void *data), void *data)
{
    require_type(table, &table_type, __func__);
    /* A callback may not write to the heap, and adds no entries. */
    size_t number = current_callout ? SIZE_MAX : fetch_add((size_t *)&table->walks, 1) + 1;
    trie_walk(&table->entries, visit_entry, &(struct walk){visit, data, number});
}

static void *lock_parked(void *lock)
{
    pthread_mutex_lock(lock);
    return NULL;
}

static pthread_mutex_t *take_turn(const kgc_weak_table *table)
{
    pthread_mutex_t *lock = &locks[mix_bits((uintptr_t)table) % COUNT_OF(locks)];
    if (pthread_mutex_trylock(lock) != 0)
        wait_parked(lock_parked, lock);
    return lock;
}

/* Gives the leaf that a hash leads to the right size, unless another writer gets in the way.
 * Returns false if there is no memory. */
static bool rebuild_leaf(kgc_weak_table *table, uint32_t hash)
{
    struct trie_place planned = trie_descend(&table->entries, hash);
    struct weak_table_node *replacement = trie_new_replacement(planned);
    if (!replacement)
        return false;
    pthread_mutex_t *lock = take_turn(table);
    struct trie_place place = trie_descend(&table->entries, hash);
    if (place.leaf == planned.leaf)
        trie_replace(place, replacement);
    pthread_mutex_unlock(lock);
    return true;
}

struct write {
    void *key;
    void *value;
    uint32_t hash;
    kgc_ephemeron *entry;
    bool shrinks_leaf;
    uint32_t hash_to_shrink;
};

/* Drops the next leaf if it has only tombstones, and asks to shrink it if it has mostly those. */
static void purge(kgc_weak_table *table, struct write *write)
{
    if (table->writes_before_purge) {
        table->writes_before_purge--;
        return;
    }
    uint32_t hash = table->hash_to_purge;
    struct trie_place place = trie_descend(&table->entries, hash);
    table->hash_to_purge = trie_next_hash(place, hash);
    if (!place.leaf)
        return;
    size_t living = trie_count(place.slot);
    table->writes_before_purge = place.leaf->used / PURGED_PER_WRITE;
    write->shrinks_leaf = living && 2 * living < place.leaf->used;
    write->hash_to_shrink = hash;
    if (!living)
        trie_prune(&table->entries, hash);
}

/* Returns false if it needs an entry, or room for one. */
static bool try_to_write(kgc_weak_table *table, const struct write *write)
{
    struct weak_table_node *leaf = trie_descend(&table->entries, write->hash).leaf;
    kgc_ephemeron *entry = trie_search(leaf, write->key, write->hash);
    if (!entry)
        return !write->value || (write->entry && trie_add(leaf, write->entry));
    kgc_store_value(&entry->value, write->value);
    if (!write->value)
        write_weakly(&entry->key, NULL, "kgc_weak_table_set");
    return true;
}

static bool allocate_for(kgc_weak_table *table, struct write *write)
{
    if (write->entry)
        return rebuild_leaf(table, write->hash);
    write->entry = kgc_new_ephemeron(write->key, write->value);
    if (write->entry) {
        write->entry->hash = write->hash;
        write->entry->walks_before = (uint32_t)min_size(load_relaxed(&table->walks), UINT32_MAX);
    }
    return write->entry;
}

int kgc_weak_table_set(kgc_weak_table *table, void *key, void *value)
{
    forbid_in_callout(__func__);
    require_type(table, &table_type, __func__);
    if (!key)
        return fail(EINVAL, "kgc_weak_table_set got NULL for a key");
    struct write write = {.key = key, .value = value, .hash = kgc_identity_hash(key)};
    bool is_done = false;
    do {
        pthread_mutex_t *lock = take_turn(table);
        is_done = try_to_write(table, &write);
        if (is_done && (write.entry || !value))
            purge(table, &write);
        pthread_mutex_unlock(lock);
    } while (!is_done && allocate_for(table, &write));
    /* A removal never allocates, so that it can serve to make room. */
    if (write.shrinks_leaf && value)
        rebuild_leaf(table, write.hash_to_shrink);
    kgc_keep_alive(key);
    kgc_keep_alive(table);
    return is_done ? 0 : -ENOMEM;
}
