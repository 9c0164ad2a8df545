#include "table.h"

KGC_DEFINE_TYPE(slot_type, struct slot, item);
KGC_DEFINE_TYPE(table_type, struct table, slots);

enum { SMALLEST_CAPACITY = 8 };

struct entry table_find(const struct table *table, struct key key)
{
    if (!table)
        return (struct entry){0};
    struct slot *slots = KGC_LOAD(&table->slots);
    for (size_t i = key.hash;; i++) {
        struct slot *slot = &slots[i & (table->capacity - 1)];
        uint32_t hash = slot->hash;
        if (hash == 0)
            return (struct entry){0};
        /* The slot may be changing hands, so only the item's own key decides. */
        struct item *item = hash == key.hash ? KGC_LOAD(&slot->item) : NULL;
        if (item && text_equals(item_key(item), key.text))
            return (struct entry){slot, item};
    }
}

bool table_has_room(const struct table *table)
{
    return table && table->taken < table->capacity / 4 * 3;
}

void table_add(struct table *table, uint32_t hash, struct item *item, uint32_t used_at)
{
    struct slot *slots = KGC_LOAD(&table->slots), *slot;
    size_t i = hash;
    do
        slot = &slots[i++ & (table->capacity - 1)];
    while (KGC_LOAD(&slot->item));
    table->taken += slot->hash == 0;
    atomic_store_explicit(&slot->used_at, used_at, memory_order_relaxed);
    /* The release in KGC_STORE publishes both. */
    atomic_store_explicit(&slot->hash, hash, memory_order_relaxed);
    KGC_STORE(&slot->item, item);
}

struct table *table_copy(const struct table *table, size_t count)
{
    size_t capacity = SMALLEST_CAPACITY;
    while (capacity < 2 * count)
        capacity *= 2;
    struct table *copy = kgc_new(&table_type);
    struct slot *slots = copy ? kgc_new_array(&slot_type, capacity) : NULL;
    if (!slots)
        return NULL;
    KGC_STORE(&copy->slots, slots);
    copy->capacity = capacity;

    for (size_t i = 0; table && i < table->capacity; i++) {
        struct slot *slot = &KGC_LOAD(&table->slots)[i];
        struct item *item = KGC_LOAD(&slot->item);
        if (item)
            table_add(copy, slot->hash, item, slot->used_at);
    }
    return copy;
}
