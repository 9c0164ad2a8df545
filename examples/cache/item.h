/* A key and its value, as one heap object. Once it is in a table only `expires` changes, and it
 * lives for as long as a reader's local points to it. So reading needs no lock and no count. */
#ifndef CACHE_ITEM_H
#define CACHE_ITEM_H

#include "text.h"

#include <stdatomic.h>

struct item {
    uint64_t version; /* the protocol's "cas unique" */
    _Atomic int64_t expires;
    uint32_t flags;
    uint32_t value_length;
    uint8_t key_length;
    char bytes[]; /* the key, and then the value */
};

static inline struct text item_key(const struct item *item)
{
    return (struct text){item->bytes, item->key_length};
}

static inline struct text item_value(const struct item *item)
{
    return (struct text){item->bytes + item->key_length, item->value_length};
}

#endif
