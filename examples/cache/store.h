/* What the commands do to the items. Any thread may call these, after shards_create. */
#ifndef CACHE_STORE_H
#define CACHE_STORE_H

#include "item.h"
#include "request.h"

enum outcome { DONE, NOT_STORED, EXISTS, NOT_FOUND, NOT_A_NUMBER, TOO_LARGE, NO_MEMORY };

/* Takes no lock. Keep the result in a local. NULL is a miss. */
const struct item *store_get(struct text key);
/* The same, but it locks to change the item's deadline. */
const struct item *store_touch(struct text key, int64_t expires);
/* set, add, replace, append, prepend and cas */
enum outcome store_put(const struct request *request, struct text value);
/* incr and decr */
enum outcome store_adjust(const struct request *request, uint64_t *result);
bool store_delete(struct text key);
/* Drops all that is stored before `deadline`, once that has come. It replaces an earlier order. */
void store_flush(int64_t deadline);
/* Drops what has expired or is due to be flushed. */
void store_sweep(void);

#endif
