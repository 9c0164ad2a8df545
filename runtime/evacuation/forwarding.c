#include "evacuation/forwarding.h"

#include "os/memory.h"
#include "os/report.h"

PER_HEAP static struct {
    char *start;
    size_t used;
    size_t size;
    bool are_settled;
} tables;

static size_t table_size(size_t cells, size_t entries)
{
    return sizeof(struct forwarding) + divide_up(cells, 64) * sizeof(struct cell_group) +
           entries * sizeof(uintptr_t);
}

size_t forwarding_size(const struct span *span)
{
    return table_size(span->geometry.cells, span->old_cells);
}

bool forwarding_reserve(size_t bytes)
{
    ASSERT(!tables.start, "the last evacuation's tables are freed before the next");
    tables.start = os_map(bytes);
    if (!tables.start)
        return false;
    os_prefault(tables.start, bytes);
    tables.are_settled = false;
    store_relaxed(&tables.size, bytes);
    return true;
}

/* Release: pairs with forwarding_of. */
static void index_table(const struct forwarding *table, struct forwarding *value)
{
    struct forwarding **index = &heap.forwarding[block_of(table->first).index];
    for (size_t i = 0; i < table->geometry.blocks; i++)
        store_release(&index[i], value);
}

static void note_live_cells(struct forwarding *table, const struct span *span)
{
    const uint64_t *old = bitmap_word(heap.old, table->first);
    size_t first_header = span->geometry.first - HEADER;
    for (size_t word = 0, words = span_bitmap_words(span); word < words; word++) {
        for (uint64_t bits = old[word]; bits; bits &= bits - 1) {
            size_t offset = word * BYTES_PER_BITMAP_WORD + lowest_bit(bits) * GRANULE;
            size_t index = geometry_cell_index(&span->geometry, offset - first_header);
            table->groups[index / 64].live |= UINT64_C(1) << index % 64;
        }
    }
}

void forwarding_add(struct span *span)
{
    struct forwarding *table = (struct forwarding *)(tables.start + tables.used);
    tables.used += forwarding_size(span);
    ASSERT(tables.used <= tables.size, "room is reserved for every forwarding table");
    size_t groups = divide_up(span->geometry.cells, 64);
    *table = (struct forwarding){.span = span,
                                 .first = span_object(span, 0),
                                 .geometry = span->geometry,
                                 .size_class = span->size_class,
                                 .entries = (uintptr_t *)&table->groups[groups]};
    note_live_cells(table, span);
    for (size_t i = 0; i < groups; i++) {
        table->groups[i].live_before = table->entry_count;
        table->entry_count += (unsigned)count_bits(table->groups[i].live);
    }
    ASSERT(table->entry_count == span->old_cells, "a swept span knows its old cells");
    index_table(table, table);
}

struct forwarding *forwarding_next(const struct forwarding *table)
{
    if (!tables.used)
        return NULL;
    char *next = table ? (char *)&table->entries[table->entry_count] : tables.start;
    return next < tables.start + tables.used ? (struct forwarding *)next : NULL;
}

void forwarding_note_settled(void)
{
    tables.are_settled = true;
}

bool may_be_moving(uintptr_t object)
{
    return !tables.are_settled && forwarding_of(object);
}

void forwarding_free_all(void)
{
    for (struct forwarding *table = NULL; (table = forwarding_next(table));)
        index_table(table, NULL);
    os_unmap(tables.start, tables.size);
    tables.start = NULL;
    tables.used = 0;
    store_relaxed(&tables.size, 0);
}

size_t forwarding_bytes(void)
{
    return load_relaxed(&tables.size);
}

uintptr_t forwarded_address(uintptr_t object)
{
    const struct forwarding *table = forwarding_of(object);
    if (!table)
        return object;
    const uintptr_t *entry = forwarding_entry(table, object);
    uintptr_t moved = entry ? load_acquire(entry) : 0;
    return is_final(moved) ? moved : object;
}
