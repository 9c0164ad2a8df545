/* Fills the heap, loses nine objects in ten at random, and reports what the process still holds. */
#include "../harness/memory.h"
#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

/* A list, because a table of all the objects would be a large part of what survives. */
struct item {
    ref next;
    uint64_t size;
    uint8_t bytes[];
};
DEFINE_TYPE_WITH_BYTES(item_type, struct item, bytes, next);

enum { MIN_SIZE = 64, MAX_SIZE = 512 };

static uint64_t fill_mib = 1024;
static ref list;
static uint64_t seed, kept_bytes;

static void fill(void)
{
    while (kept_bytes < fill_mib * MIB) {
        uint64_t size = MIN_SIZE + random_below(&seed, MAX_SIZE - MIN_SIZE + 1);
        struct item *item = new_flexible(&item_type, size - sizeof *item);
        item->size = size;
        memset(item->bytes, (uint8_t)size, size - sizeof *item);
        store(&item->next, load(&list));
        store(&list, item);
        kept_bytes += size;
    }
}

static void thin_out(void)
{
    ref *slot = &list;
    for (struct item *item; (item = load(slot));) {
        if (random_below(&seed, 10) == 0) {
            slot = &item->next;
        } else {
            store(slot, load(&item->next));
            kept_bytes -= item->size;
            release(item);
        }
    }
}

static void set_up(void)
{
    add_roots(&list, 1);
}

static void run_round(void)
{
    fill();
    note_memory();
    thin_out();
    manager_collect();
}

/* The walk comes first, so that RSS counts every survivor as a program that uses them would. */
static uint64_t finish(void)
{
    uint64_t found = 0;
    for (const struct item *item = load(&list); item; item = load(&item->next)) {
        CHECK(item->size >= MIN_SIZE && item->size <= MAX_SIZE);
        CHECK(item->bytes[item->size - sizeof *item - 1] == (uint8_t)item->size);
        found += item->size;
    }
    CHECK(found == kept_bytes);
    report("kept_bytes", kept_bytes);
    report("resident_bytes", resident_bytes());
    report("memfd_bytes", memfd_bytes());
    return found;
}

static uint64_t live_bytes(void)
{
    uint64_t mean = (MIN_SIZE + MAX_SIZE) / 2;
    return fill_mib * MIB / mean * footprint(mean);
}

const struct workload workload = {
    .summary = "Loses nine objects in ten at random, collects, and reports the memory held.",
    .parameters =
        (const struct parameter[]){
            {"fill-mib", &fill_mib, 1, 1 << 18, "objects of 64 to 512 bytes to start from"},
            {0},
        },
    .single_round = true,
    .elastic = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
