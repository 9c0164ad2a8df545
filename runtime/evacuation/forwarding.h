/* Forwarding tables. A span that is chosen for evacuation gets one, outside the heap, with an
 * entry for each live object. They describe the heap as it was at the last colour flip, so only a
 * reference with the stale colour may be looked up. They outlive their spans. */
#ifndef KGC_EVACUATION_FORWARDING_H
#define KGC_EVACUATION_FORWARDING_H

#include "objects/span.h"

/* 64 cells. An object's entry is found by counting the live cells before it. */
struct cell_group {
    uint64_t live;
    size_t live_before;
};

struct forwarding {
    struct span *span;
    uintptr_t first; /* the span's first object */
    struct geometry geometry;
    unsigned size_class;
    unsigned entry_count;
    uintptr_t *entries; /* 0 or a plan, and then for ever the object's final address */
    struct cell_group groups[];
};

/* An entry with these bits holds the address that page relocation has set aside. While it is
 * IN_TRANSIT, the object is whole at neither address, and only the collector may change the entry.
 */
enum { PLANNED = 1, GUARDED = 2, IN_TRANSIT = 4 };

ALWAYS_INLINE bool is_final(uintptr_t entry)
{
    return entry && !(entry & PLANNED);
}

size_t forwarding_size(const struct span *span);
/* Makes room for tables of this total size. No tables may exist. */
bool forwarding_reserve(size_t bytes);
void forwarding_add(struct span *span);
/* The table after `table` in the order of adding, or the first after NULL. */
struct forwarding *forwarding_next(const struct forwarding *table);
/* Every entry is final. */
void forwarding_note_settled(void);
/* For markers: whether a thread could copy the object now. */
bool may_be_moving(uintptr_t object);
/* Only once no stale reference is reachable, and a round has passed since. */
void forwarding_free_all(void);
size_t forwarding_bytes(void);

ALWAYS_INLINE struct forwarding *forwarding_of(uintptr_t address)
{
    return load_acquire(&heap.forwarding[block_of(address).index]);
}

/* The entry of the live object whose cell holds this address, or NULL. */
ALWAYS_INLINE uintptr_t *forwarding_entry(const struct forwarding *table, uintptr_t address)
{
    uintptr_t first_header = table->first - HEADER;
    size_t index = geometry_cell_index(&table->geometry, address - first_header);
    if (address < first_header || index >= table->geometry.cells)
        return NULL;
    const struct cell_group *group = &table->groups[index / 64];
    if (!(group->live >> index % 64 & 1))
        return NULL;
    return &table->entries[group->live_before + count_bits(group->live & low_bits(index % 64))];
}

/* Where the target of a stale reference is now. It moves and pins nothing, so during evacuation
 * the answer says only that the object is old. */
uintptr_t forwarded_address(uintptr_t object);

#endif
