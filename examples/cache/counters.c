#include "counters.h"

#include <stdatomic.h>

/* With more threads than this, some share a row. */
enum { ROWS = 64 };

static struct row {
    _Alignas(64) _Atomic uint64_t counts[COUNTERS];
} rows[ROWS];

void count(enum counter counter, uint64_t amount)
{
    static _Atomic unsigned threads;
    static _Thread_local struct row *row;
    if (!row)
        row = &rows[threads++ % ROWS];
    row->counts[counter] += amount;
}

uint64_t counter_total(enum counter counter)
{
    uint64_t total = 0;
    for (int i = 0; i < ROWS; i++)
        total += rows[i].counts[counter];
    return total;
}

const char *counter_name(enum counter counter)
{
#define AS_NAME(counter, name) name,
    static const char *const names[] = {EACH_COUNTER(AS_NAME)};
    return names[counter];
}

void counters_reset(void)
{
    for (int i = 0; i < ROWS; i++)
        for (int counter = 0; counter < COUNTERS; counter++)
            rows[i].counts[counter] = 0;
}
