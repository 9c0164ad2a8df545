#include "policy/external.h"

#include "objects/span_lists.h"
#include "policy/pacer.h"

#define SMALLEST_GROWTH (64 * MIB)

PER_HEAP static struct {
    size_t bytes;
    size_t least; /* since the last major cycle began. Finalizers give memory back after it. */
} external;

void external_add(size_t bytes)
{
    fetch_add(&external.bytes, bytes);
    /* More at once would only distort the rate of allocation. */
    spans_count_waste(min_size(bytes, SMALLEST_GROWTH));
}

bool external_take(size_t bytes)
{
    size_t before = load_relaxed(&external.bytes);
    while (!compare_and_swap(&external.bytes, &before, excess(before, bytes))) {
    }
    if (excess(before, bytes) < load_relaxed(&external.least))
        store_relaxed(&external.least, excess(before, bytes));
    return bytes <= before;
}

size_t external_bytes(void)
{
    return load_ordered(&external.bytes);
}

/* It may grow by as much as was alive, inside the heap and outside. */
bool external_needs_major(void)
{
    size_t least = load_relaxed(&external.least);
    return excess(external_bytes(), least) >= max_size(least + pacer_live_bytes(), SMALLEST_GROWTH);
}

void external_major_begins(void)
{
    store_relaxed(&external.least, external_bytes());
}
