/* The cache that `cache` drives flat out and `latency` at a fixed rate: a chained hash table whose
 * entries each own a key and a value. Half of the requests read a value and half replace one. */
#ifndef BENCH_CACHE_TABLE_H
#define BENCH_CACHE_TABLE_H

#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

struct entry {
    ref next, key, value;
    uint32_t size, version;
};
DEFINE_TYPE(entry_type, struct entry, next, key, value);

struct key {
    uint64_t hash, number;
};

enum { MEAN_SIZE = 800, BANDS = 4, BAND_WIDTH = 192 };

static uint64_t entries = 524288;
static ref buckets;
static uint64_t seed, served, writes, bytes_read;

/* Sizes lie in bands on either side of the mean. Half of the values come from any band, and half
 * from one that moves on after as many requests as there are entries. So the live size stays
 * level while the mix of sizes shifts, and the memory of the sizes that fall out of use thins. */
static uint32_t choose_size(void)
{
    uint64_t band = random_below(&seed, 2) ? served / entries % BANDS : random_below(&seed, BANDS);
    uint64_t distance = band * BAND_WIDTH + random_below(&seed, BAND_WIDTH);
    return (uint32_t)(random_below(&seed, 2) ? MEAN_SIZE + distance : MEAN_SIZE - distance);
}

static uint8_t fill_byte(uint64_t number, uint32_t version)
{
    return (uint8_t)(number + version);
}

/* Returns the slot that refers to the entry, or the NULL one that ends its chain. */
static ref *find_slot(uint64_t number)
{
    ref *slot = (ref *)load(&buckets) + scale_below(mix(number), entries);
    for (struct entry *entry; (entry = load(slot)); slot = &entry->next) {
        const struct key *key = load(&entry->key);
        if (key->number == number)
            break;
    }
    return slot;
}

static void write_entry(uint64_t number)
{
    ref *slot = find_slot(number);
    struct entry *old = load(slot);
    struct entry *entry = new_object(&entry_type);
    struct key *key = new_bytes(sizeof *key);
    *key = (struct key){mix(number), number};
    uint32_t size = choose_size(), version = old ? old->version + 1 : 1;
    entry->size = size;
    entry->version = version;
    store(&entry->key, key);
    store(&entry->value, memset(new_bytes(size), fill_byte(number, version), size));
    store(slot, entry);
    if (old) {
        store(&entry->next, load(&old->next));
        if (MANAGER_FREES) {
            release(load(&old->key));
            release(load(&old->value));
            release(old);
        }
    }
    writes++;
}

static void check_value(const struct entry *entry, const uint8_t *value, uint64_t number)
{
    uint8_t expected = fill_byte(number, entry->version);
    CHECK(value[0] == expected && value[entry->size - 1] == expected);
}

static void read_entry(uint64_t number)
{
    const struct entry *entry = load(find_slot(number));
    CHECK(entry);
    uint8_t *response = new_bytes(entry->size);
    memcpy(response, load(&entry->value), entry->size);
    escape(response);
    check_value(entry, response, number);
    bytes_read += entry->size;
    release(response);
}

static void serve_request(void)
{
    uint64_t number = random_below(&seed, entries);
    if (random_below(&seed, 2))
        write_entry(number);
    else
        read_entry(number);
    served++;
}

static void fill_cache(void)
{
    add_roots(&buckets, 1);
    store(&buckets, new_refs(entries));
    for (uint64_t number = 0; number < entries; number++)
        write_entry(number);
}

/* Each write raised one version by one, so a lost write shows in their sum. */
static uint64_t check_cache(void)
{
    const ref *table = load(&buckets);
    uint64_t count = 0, versions = 0;
    for (uint64_t bucket = 0; bucket < entries; bucket++) {
        for (const struct entry *entry = load(&table[bucket]); entry; entry = load(&entry->next)) {
            const struct key *key = load(&entry->key);
            CHECK(scale_below(key->hash, entries) == bucket);
            check_value(entry, load(&entry->value), key->number);
            count++;
            versions += entry->version;
        }
    }
    CHECK(count == entries && versions == writes);
    return bytes_read;
}

static uint64_t cache_live_bytes(void)
{
    return entries * (sizeof(ref) + footprint(sizeof(struct entry)) +
                      footprint(sizeof(struct key)) + footprint(MEAN_SIZE));
}

#endif
