/* Evicts the least recently used of a random sample. An exact order would make readers lock. */
#ifndef CACHE_EVICTION_H
#define CACHE_EVICTION_H

#include <stddef.h>

/* The caller must hold no shard's lock. */
void evict_down_to(size_t bytes);

#endif
