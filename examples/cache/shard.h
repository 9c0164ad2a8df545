/* The items, split by hash among many small tables, so that writers seldom meet and copying a table
 * takes microseconds. This layer keeps the accounts. store.c gives the commands their meaning. */
#ifndef CACHE_SHARD_H
#define CACHE_SHARD_H

#include "table.h"

struct shard;

/* Returns 0 or a negative errno. */
int shards_create(size_t memory_limit);
void shards_destroy(void);
size_t shards_count(void);
/* The index wraps around. */
struct shard *shard_at(size_t index);
struct shard *shard_of(struct text text, struct key *key);

/* What the items count against the limit, and how many they are. */
size_t shards_bytes(void);
size_t shards_items(void);
/* The version of the newest item. Its low bits are the clock of `used_at`. */
uint64_t shards_version(void);

/* It needs no lock, and may be NULL. */
struct table *shard_table(const struct shard *shard);

void shard_lock(struct shard *shard);
void shard_unlock(struct shard *shard);

/* These need the lock. */
/* Gives `item` a version and puts it in place of `old`. Returns false if the heap is full. */
bool shard_put(struct shard *shard, struct key key, struct entry old, struct item *item);
void shard_remove(struct shard *shard, struct entry entry);
void shard_set_expiry(struct shard *shard, struct item *item, int64_t expires);

/* These take it. */
void shard_clear(struct shard *shard);
/* Removes what has expired, and shrinks a sparse table. Returns how many items it removed. */
size_t shard_sweep(struct shard *shard, int64_t now);

#endif
