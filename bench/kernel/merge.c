/* Fills the heap with fixed objects, loses nine in ten at random, and reports what merging their
 * pages gives back and what it costs. */
#include "../harness/counters.h"
#include "../harness/memory.h"
#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

/* A list, because a table of all the objects would be a large part of what survives. */
struct item {
    ref next;
    uint32_t serial;
    uint32_t length; /* of `bytes` */
    uint8_t bytes[];
};
DEFINE_TYPE_WITH_BYTES(item_type, struct item, bytes, next);

enum { MIN_SIZE = 64, MAX_SIZE = 512 };

static uint64_t fill_mib = 120;
static ref list;
static uint64_t seed, kept_bytes, kept_serials, mappings_before;

/* Never zero, which is what a page that was freed by mistake reads as. */
static uint8_t pattern_of(const struct item *item, unsigned coat)
{
    return (uint8_t)(1 + (item->serial + coat) % 255);
}

static void paint(struct item *item, unsigned coat)
{
    memset(item->bytes, pattern_of(item, coat), item->length);
}

static void fill(void)
{
    for (uint32_t serial = 0; kept_bytes < fill_mib * MIB; serial++) {
        uint64_t size = MIN_SIZE + random_below(&seed, MAX_SIZE - MIN_SIZE + 1);
        struct item *item = allocated(kgc_new_fixed_flexible(&item_type, size - sizeof *item));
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
        }
    }
}

static void set_up(void)
{
    add_roots(&list, 1);
    mappings_before = count_mappings();
    fill();
    report("filled_bytes", kept_bytes);
    report("memfd_before_bytes", memfd_bytes());
    thin_out();
}

/* Checks every byte of every survivor, and gives it the next coat. */
static void check_and_repaint(unsigned coat)
{
    uint64_t bytes = 0, serials = 0;
    for (struct item *item = load(&list); item; item = load(&item->next)) {
        CHECK(item->length == kgc_count_of(item));
        CHECK(item->bytes[0] == pattern_of(item, coat));
        CHECK(memcmp(item->bytes, item->bytes + 1, item->length - 1) == 0);
        paint(item, coat + 1);
        bytes += sizeof *item + item->length;
        serials += item->serial;
    }
    CHECK(bytes == kept_bytes && serials == kept_serials);
}

/* The second walk shows that no survivor's writes reach another on the same page. Memory is read
 * last, so that it counts whatever using the survivors brings back. */
static uint64_t finish(void)
{
    uint64_t start = now_ns();
    check_and_repaint(0);
    report("touch_ns", now_ns() - start);
    check_and_repaint(1);
    report("kept_bytes", kept_bytes);
    report("memfd_bytes", memfd_bytes());
    report("mappings", growth(mappings_before, count_mappings()));
    return kept_serials;
}

static uint64_t live_bytes(void)
{
    uint64_t mean = (MIN_SIZE + MAX_SIZE) / 2;
    return fill_mib * MIB / mean * footprint(mean);
}

const struct workload workload = {
    .summary = "Loses nine fixed objects in ten at random. A round is one collection.",
    .parameters =
        (const struct parameter[]){
            {"fill-mib", &fill_mib, 1, 1 << 18, "objects of 64 to 512 bytes to start from"},
            {0},
        },
    .single_round = true,
    .elastic = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = manager_collect,
    .finish = finish,
};
