#include "shard.h"

#include "clock.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/random.h>
#include <xxhash.h>

enum { BYTES_PER_SHARD = 512 << 10, FEWEST_SHARDS = 16, MOST_SHARDS = 1 << 16 };

struct shard {
    pthread_mutex_t lock;
    _Atomic size_t items;
    size_t bytes;
    int64_t first_expiry; /* no item expires before it */
};

static struct {
    size_t count; /* a power of two */
    struct shard *all;
    kgc_ref *tables; /* the cache's only roots: one for each shard */
    uint64_t seed;   /* secret, so that clients cannot pick keys that collide */
    /* Each write changes these, so they stay off the line that each read needs. */
    _Alignas(64) _Atomic size_t bytes;
    _Atomic uint64_t version;
} shards;

int shards_create(size_t memory_limit)
{
    if (getrandom(&shards.seed, sizeof shards.seed, 0) < 0)
        return -errno;
    size_t count = FEWEST_SHARDS;
    while (count < MOST_SHARDS && count * BYTES_PER_SHARD < memory_limit)
        count *= 2;
    shards.all = calloc(count, sizeof *shards.all);
    shards.tables = calloc(count, sizeof *shards.tables);
    int error = shards.all && shards.tables ? kgc_add_roots(shards.tables, count) : -ENOMEM;
    if (error) {
        free(shards.all);
        free(shards.tables);
        return error;
    }
    for (size_t i = 0; i < count; i++)
        shards.all[i] = (struct shard){.lock = PTHREAD_MUTEX_INITIALIZER, .first_expiry = NEVER};
    shards.count = count;
    return 0;
}

void shards_destroy(void)
{
    kgc_remove_roots(shards.tables);
    free(shards.tables);
    free(shards.all);
    shards.count = 0;
    shards.bytes = 0;
    shards.version = 0;
}

size_t shards_count(void)
{
    return shards.count;
}

struct shard *shard_at(size_t index)
{
    return &shards.all[index & (shards.count - 1)];
}

struct shard *shard_of(struct text text, struct key *key)
{
    uint64_t hash = XXH3_64bits_withSeed(text.bytes, text.length, shards.seed);
    *key = (struct key){text, (uint32_t)hash | UINT32_C(1) << 31};
    return shard_at(hash >> 32);
}

size_t shards_bytes(void)
{
    return shards.bytes;
}

size_t shards_items(void)
{
    size_t items = 0;
    for (size_t i = 0; i < shards.count; i++)
        items += shards.all[i].items;
    return items;
}

uint64_t shards_version(void)
{
    return shards.version;
}

static kgc_ref *root_of(const struct shard *shard)
{
    return &shards.tables[shard - shards.all];
}

struct table *shard_table(const struct shard *shard)
{
    return kgc_load(root_of(shard));
}

void shard_lock(struct shard *shard)
{
    pthread_mutex_lock(&shard->lock);
}

void shard_unlock(struct shard *shard)
{
    pthread_mutex_unlock(&shard->lock);
}

/* With kgc's header, and two slots since tables are about half full. */
static size_t cost_of(const struct item *item)
{
    if (!item)
        return 0;
    return sizeof(uint64_t) + offsetof(struct item, bytes) + item->key_length + item->value_length +
           2 * sizeof(struct slot);
}

static void account(struct shard *shard, const struct item *gone, const struct item *come)
{
    size_t change = cost_of(come) - cost_of(gone); /* a loss wraps around */
    shard->bytes += change;
    shards.bytes += change;
    shard->items += (size_t)(!gone - !come);
}

static void note_expiry(struct shard *shard, int64_t expires)
{
    if (expires < shard->first_expiry)
        shard->first_expiry = expires;
}

static bool replace_table(struct shard *shard)
{
    struct table *copy = table_copy(shard_table(shard), shard->items);
    if (copy)
        kgc_store(root_of(shard), copy);
    return copy != NULL;
}

bool shard_put(struct shard *shard, struct key key, struct entry old, struct item *item)
{
    if (!old.item && !table_has_room(shard_table(shard)) && !replace_table(shard))
        return false;
    item->version = ++shards.version;
    if (old.item) {
        atomic_store_explicit(&old.slot->used_at, (uint32_t)item->version, memory_order_relaxed);
        KGC_STORE(&old.slot->item, item);
    } else {
        table_add(shard_table(shard), key.hash, item, (uint32_t)item->version);
    }
    account(shard, old.item, item);
    note_expiry(shard, item->expires);
    return true;
}

void shard_remove(struct shard *shard, struct entry entry)
{
    KGC_STORE(&entry.slot->item, NULL);
    account(shard, entry.item, NULL);
}

void shard_set_expiry(struct shard *shard, struct item *item, int64_t expires)
{
    item->expires = expires;
    note_expiry(shard, expires);
}

void shard_clear(struct shard *shard)
{
    shard_lock(shard);
    kgc_store(root_of(shard), NULL);
    shards.bytes -= shard->bytes;
    shard->bytes = 0;
    shard->items = 0;
    shard->first_expiry = NEVER;
    shard_unlock(shard);
}

static void remove_expired(struct shard *shard, const struct table *table, int64_t now)
{
    struct slot *slots = KGC_LOAD(&table->slots);
    shard->first_expiry = NEVER;
    for (size_t i = 0; i < table->capacity; i++) {
        struct item *item = KGC_LOAD(&slots[i].item);
        if (item && item->expires <= now)
            shard_remove(shard, (struct entry){&slots[i], item});
        else if (item)
            note_expiry(shard, item->expires);
    }
}

size_t shard_sweep(struct shard *shard, int64_t now)
{
    shard_lock(shard);
    size_t before = shard->items;
    const struct table *table = shard_table(shard);
    if (table && shard->first_expiry <= now)
        remove_expired(shard, table, now);
    if (table && table->capacity > 8 * (shard->items + 1))
        replace_table(shard); /* if that fails, the old one still serves */
    size_t removed = before - shard->items;
    shard_unlock(shard);
    return removed;
}
