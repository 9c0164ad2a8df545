#include "eviction.h"

#include "counters.h"
#include "shard.h"

enum { SAMPLE_SIZE = 16 };

struct sample {
    size_t size;
    uint32_t greatest_age;
    struct shard *shard;
    struct item *oldest;
};

/* SplitMix64. Each thread's state has its own address, which sets the threads' sequences apart. */
static uint64_t next_random(void)
{
    static _Thread_local uint64_t state;
    uint64_t bits = (state += 0x9e3779b97f4a7c15) + (uintptr_t)&state;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

static void sample_shard(struct sample *sample, struct shard *shard)
{
    const struct table *table = shard_table(shard);
    if (!table)
        return;
    struct slot *slots = KGC_LOAD(&table->slots);
    uint32_t now = (uint32_t)shards_version();
    size_t first = next_random();
    for (size_t i = 0; i < table->capacity && sample->size < SAMPLE_SIZE; i++) {
        struct slot *slot = &slots[(first + i) & (table->capacity - 1)];
        struct item *item = KGC_LOAD(&slot->item);
        if (!item)
            continue;
        uint32_t age = now - slot->used_at;
        if (age > UINT32_MAX - UINT16_MAX) /* used since `now` was read */
            age = 0;
        if (!sample->oldest || age > sample->greatest_age)
            *sample = (struct sample){sample->size, age, shard, item};
        sample->size++;
    }
}

/* The sample took no lock, so the item may have gone, or its table been replaced. */
static void evict(struct shard *shard, const struct item *item)
{
    struct key key;
    shard_of(item_key(item), &key);
    shard_lock(shard);
    struct entry entry = table_find(shard_table(shard), key);
    if (entry.item == item) {
        shard_remove(shard, entry);
        count(EVICTIONS, 1);
    }
    shard_unlock(shard);
}

void evict_down_to(size_t bytes)
{
    while (shards_bytes() > bytes) {
        struct sample sample = {0};
        size_t first = next_random();
        for (size_t i = 0; i < shards_count() && sample.size < SAMPLE_SIZE; i++)
            sample_shard(&sample, shard_at(first + i));
        if (!sample.oldest)
            return;
        evict(sample.shard, sample.oldest);
    }
}
