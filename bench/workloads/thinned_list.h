/* The list that `shrink` builds from movable objects and `merge` from fixed ones, and that then
 * loses nine objects in ten at random. A table of them would be a large part of what survives. */
#ifndef BENCH_THINNED_LIST_H
#define BENCH_THINNED_LIST_H

#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

struct item {
    ref next;
    uint32_t serial;
    uint32_t length; /* of `bytes` */
    uint8_t bytes[];
};
DEFINE_TYPE_WITH_BYTES(item_type, struct item, bytes, next);

enum { MIN_SIZE = 64, MAX_SIZE = 512 };

static uint64_t fill_mib = 1024;
static ref list;
static uint64_t seed, kept_bytes, kept_serials;

static const struct parameter list_parameters[] = {
    {"fill-mib", &fill_mib, 1, 1 << 18, "objects of 64 to 512 bytes to start from"},
    {0},
};

/* Never zero, which is what a page that was freed by mistake reads as. */
static uint8_t pattern_of(const struct item *item, unsigned coat)
{
    return (uint8_t)(1 + (item->serial + coat) % 255);
}

static void paint(struct item *item, unsigned coat)
{
    memset(item->bytes, pattern_of(item, coat), item->length);
}

INLINE void fill_list(void *(*allocate)(const object_type *type, size_t count))
{
    for (uint32_t serial = 0; kept_bytes < fill_mib * MIB; serial++) {
        uint64_t size = MIN_SIZE + random_below(&seed, MAX_SIZE - MIN_SIZE + 1);
        struct item *item = allocated(allocate(&item_type, size - sizeof *item));
        item->serial = serial;
        item->length = (uint32_t)(size - sizeof *item);
        paint(item, 0);
        store(&item->next, load(&list));
        store(&list, item);
        kept_bytes += size;
        kept_serials += serial;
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
            kept_bytes -= sizeof *item + item->length;
            kept_serials -= item->serial;
            release(item);
        }
    }
}

/* Checks every byte of every survivor, and gives it the next coat. */
static void check_and_repaint(unsigned coat)
{
    uint64_t bytes = 0, serials = 0;
    for (struct item *item = load(&list); item; item = load(&item->next)) {
        CHECK(item->length >= MIN_SIZE - sizeof *item && item->length <= MAX_SIZE - sizeof *item);
#ifdef KGC_VERSION_MAJOR
        CHECK(item->length == kgc_count_of(item));
#endif
        CHECK(item->bytes[0] == pattern_of(item, coat));
        CHECK(memcmp(item->bytes, item->bytes + 1, item->length - 1) == 0);
        paint(item, coat + 1);
        bytes += sizeof *item + item->length;
        serials += item->serial;
    }
    CHECK(bytes == kept_bytes && serials == kept_serials);
}

static uint64_t list_live_bytes(void)
{
    uint64_t mean = (MIN_SIZE + MAX_SIZE) / 2;
    return fill_mib * MIB / mean * footprint(mean);
}

#endif
