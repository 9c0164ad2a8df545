#include "evacuation/held_spans.h"

#include "evacuation/forwarding.h"
#include "os/slices.h"

/* An entry that points into its own span is a pin. A few more may follow. */
static size_t pinned_bytes(const struct forwarding *table)
{
    size_t size = table->geometry.cells * table->geometry.cell;
    size_t count = 0;
    for (size_t i = 0; i < table->entry_count; i++)
        count += load_relaxed(&table->entries[i]) - table->first < size;
    slice_tick();
    return count * table->geometry.cell;
}

static size_t gain_of_closing(bool closes)
{
    size_t gain = 0;
    for (const struct forwarding *table = NULL; (table = forwarding_next(table));) {
        size_t size = table->geometry.blocks * BLOCK;
        size_t pinned = pinned_bytes(table);
        if (!pinned || 2 * pinned >= size || table->size_class == NO_CLASS ||
            table->span->is_merged)
            continue;
        gain += size - pinned;
        table->span->is_merged = closes;
    }
    return gain;
}

bool close_held_spans(size_t least_gain)
{
    return gain_of_closing(false) >= least_gain && gain_of_closing(true);
}
