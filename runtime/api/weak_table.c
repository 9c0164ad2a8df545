/* Weak tables: open addressing over ephemerons. One that has died or been removed stays as a
 * tombstone until a writer reuses its place or builds a new array. Ephemerons carry their keys'
 * hashes, so a search or a rebuild does not read other keys, which would keep them alive. */
#include "api/entry.h"
#include "api/weak.h"
#include "heap/hashes.h"
#include "os/callout.h"
#include "os/report.h"

#include <errno.h>
#include <string.h>

enum { SMALLEST_CAPACITY = 8 };

struct kgc_weak_table {
    kgc_ref entries; /* a power of two of them, at most three quarters used; or NULL */
    size_t used;
};
KGC_DEFINE_TYPE(table_type, kgc_weak_table, entries);

/* Writers' locks, by the table's address, which cannot change while one holds it. They lie outside
 * the tables so that a forked child can reset them. glibc's mutexes start as zeros. */
static pthread_mutex_t locks[128];

void weak_tables_after_fork(void)
{
    memset(locks, 0, sizeof locks);
}

static bool is_tombstone(const kgc_ephemeron *entry)
{
    return !load_relaxed(&entry->key.target.word_);
}

/* The key's entry, or NULL. `vacancy` is then where a new one belongs, if there is an array. */
static kgc_ephemeron *search(kgc_ref *entries, const void *key, uint32_t hash, kgc_ref **vacancy)
{
    size_t mask = kgc_count_of(entries) - 1;
    *vacancy = NULL;
    for (size_t i = hash; entries; i++) {
        kgc_ephemeron *entry = kgc_load(&entries[i & mask]);
        if (!*vacancy && (!entry || is_tombstone(entry)))
            *vacancy = &entries[i & mask];
        if (!entry || (key && entry->hash == hash && kgc_ephemeron_key(entry) == key))
            return entry;
    }
    return NULL;
}

static size_t count_entries(const kgc_ref *entries)
{
    size_t count = 0;
    for (size_t i = 0, capacity = kgc_count_of(entries); i < capacity; i++) {
        const kgc_ephemeron *entry = kgc_load(&entries[i]);
        count += entry && !is_tombstone(entry);
    }
    return count;
}

kgc_weak_table *kgc_new_weak_table(void)
{
    return attach_for(__func__) ? NULL : kgc_new(&table_type);
}

void *kgc_weak_table_get(const kgc_weak_table *table, const void *key)
{
    require_type(table, &table_type, __func__);
    kgc_ref *vacancy = NULL;
    const kgc_ephemeron *entry =
        search(kgc_load(&table->entries), key, kgc_identity_hash(key), &vacancy);
    return entry ? kgc_ephemeron_value(entry) : NULL;
}

size_t kgc_weak_table_count(const kgc_weak_table *table)
{
    require_type(table, &table_type, __func__);
    return count_entries(kgc_load(&table->entries));
}

/* Not inline, since `visit` may switch fibers and come back on another thread. */
static NOINLINE bool visit_entry(const kgc_ref *slot,
                                 bool (*visit)(void *key, void *value, void *data), void *data)
{
    const kgc_ephemeron *entry = kgc_load(slot);
    void *key = entry ? kgc_ephemeron_key(entry) : NULL;
    void *value = key ? kgc_ephemeron_value(entry) : NULL;
    return !value || visit(key, value, data);
}

void kgc_weak_table_each(const kgc_weak_table *table,
                         bool (*visit)(void *key, void *value, void *data), void *data)
{
    require_type(table, &table_type, __func__);
    const kgc_ref *entries = kgc_load(&table->entries);
    for (size_t i = 0, capacity = kgc_count_of(entries);
         i < capacity && visit_entry(&entries[i], visit, data);)
        i++;
    kgc_keep_alive(entries);
}

/* A writer allocates outside the lock, since the out-of-memory handler may use the table. */
struct write {
    void *key;
    void *value;
    uint32_t hash;
    kgc_ephemeron *entry;
    kgc_ref *entries;
    size_t capacity; /* that `entries` needs, or 0 */
};

static void rebuild(kgc_weak_table *table, const kgc_ref *from, kgc_ref *to)
{
    size_t used = 0;
    for (size_t i = 0, capacity = kgc_count_of(from); i < capacity; i++) {
        kgc_ephemeron *entry = kgc_load(&from[i]);
        if (!entry || is_tombstone(entry))
            continue;
        kgc_ref *vacancy = NULL;
        search(to, NULL, entry->hash, &vacancy);
        kgc_store(vacancy, entry);
        used++;
    }
    kgc_keep_alive(from);
    kgc_store(&table->entries, to);
    table->used = used;
}

/* Returns false if it needs something allocated. */
static bool insert(kgc_weak_table *table, kgc_ref *entries, kgc_ref *vacancy, struct write *write)
{
    if (!write->entry)
        return false;
    bool is_new_place = !vacancy || !kgc_load(vacancy);
    if (is_new_place && 4 * table->used >= 3 * kgc_count_of(entries)) {
        write->capacity =
            next_power_of_two(max_size(2 * count_entries(entries) + 2, SMALLEST_CAPACITY));
        if (kgc_count_of(write->entries) < write->capacity)
            return false;
        rebuild(table, entries, write->entries);
        search(write->entries, NULL, write->hash, &vacancy);
    }
    table->used += is_new_place;
    kgc_store(vacancy, write->entry);
    return true;
}

static bool try_to_write(kgc_weak_table *table, struct write *write)
{
    kgc_ref *entries = kgc_load(&table->entries);
    kgc_ref *vacancy = NULL;
    kgc_ephemeron *entry = search(entries, write->key, write->hash, &vacancy);
    if (!entry)
        return !write->value || insert(table, entries, vacancy, write);
    kgc_store_value(&entry->value, write->value);
    if (!write->value)
        write_weakly(&entry->key, NULL, "kgc_weak_table_set");
    return true;
}

static bool allocate_for(struct write *write)
{
    if (write->entry)
        return (write->entries = kgc_new_refs(write->capacity));
    write->entry = kgc_new_ephemeron(write->key, write->value);
    if (write->entry)
        write->entry->hash = write->hash;
    return write->entry;
}

static void *lock_parked(void *lock)
{
    pthread_mutex_lock(lock);
    return NULL;
}

int kgc_weak_table_set(kgc_weak_table *table, void *key, void *value)
{
    forbid_in_callout(__func__);
    require_type(table, &table_type, __func__);
    if (!key)
        return fail(EINVAL, "kgc_weak_table_set got NULL for a key");
    struct write write = {.key = key, .value = value, .hash = kgc_identity_hash(key)};
    pthread_mutex_t *lock = &locks[mix_bits((uintptr_t)table) % COUNT_OF(locks)];
    bool is_done = false;
    do {
        if (pthread_mutex_trylock(lock) != 0)
            kgc_call_blocking(lock_parked, lock);
        is_done = try_to_write(table, &write);
        pthread_mutex_unlock(lock);
    } while (!is_done && allocate_for(&write));
    kgc_keep_alive(key);
    kgc_keep_alive(table);
    return is_done ? 0 : -ENOMEM;
}
