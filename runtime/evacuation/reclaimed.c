#include "evacuation/reclaimed.h"

PER_HEAP static size_t totals[MEANS];

void reclaimed_add(enum means means, size_t bytes)
{
    store_relaxed(&totals[means], totals[means] + bytes);
}

size_t reclaimed_bytes(enum means means)
{
    return load_relaxed(&totals[means]);
}
