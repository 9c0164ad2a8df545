#include "support/objects.h"

KGC_DEFINE_TYPE(item_layout, struct item, next);
const kgc_type *const item_type = &item_layout;

void fill_pattern(void *bytes, size_t size, uint64_t seed)
{
    uint64_t word = random_next(&seed);
    char *at = bytes;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word, word += seed | 1)
        memcpy(at, &word, sizeof word);
    memcpy(at, &word, size);
}

bool has_pattern(const void *bytes, size_t size, uint64_t seed)
{
    uint64_t word = random_next(&seed);
    const char *at = bytes;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word, word += seed | 1) {
        uint64_t found; /* a sanitizer would make a call of each memcmp */
        memcpy(&found, at, sizeof found);
        if (found != word)
            return false;
    }
    return memcmp(at, &word, size) == 0;
}

bool is_all(const void *bytes, size_t size, unsigned char value)
{
    const unsigned char *at = bytes;
    return size == 0 || (at[0] == value && memcmp(at, at + 1, size - 1) == 0);
}

void *new_patterned(size_t size, uint64_t seed)
{
    void *bytes = kgc_new_bytes(size);
    REQUIRE(bytes, "%zu bytes: %s", size, kgc_last_error());
    fill_pattern(bytes, size, seed);
    return bytes;
}

static uint64_t seal_of(uint64_t value)
{
    return random_next(&value);
}

struct item *new_item(uint64_t value)
{
    struct item *item = kgc_new(&item_layout);
    REQUIRE(item, "%s", kgc_last_error());
    item->value = value;
    item->seal = seal_of(value);
    return item;
}

uint64_t value_of(const struct item *item)
{
    REQUIRE(item);
    REQUIRE(item->seal == seal_of(item->value), "The item at %p holds %#lx and %#lx",
            (const void *)item, item->value, item->seal);
    return item->value;
}

static struct item *push_item(struct item *list, uint64_t value)
{
    struct item *item = new_item(value);
    kgc_store(&item->next, list);
    return item;
}

struct item *new_list(size_t length)
{
    struct item *list = NULL;
    for (size_t i = 0; i < length; i++)
        list = push_item(list, i);
    return list;
}

void check_list(const struct item *list, size_t length)
{
    for (; length > 0; list = kgc_load(&list->next))
        REQUIRE(value_of(list) == --length, "Found %lu in place of %zu", list->value, length);
    REQUIRE(!list, "The list is too long");
}

struct list_order {
    kgc_ref *slot;
    size_t length;
};

static void *build_list(void *argument)
{
    struct list_order *order = argument;
    kgc_store(order->slot, new_list(order->length));
    return NULL;
}

void put_list(kgc_ref *slot, size_t length)
{
    run_in_thread(build_list, &(struct list_order){slot, length});
}

static void *build_sparse_list(void *argument)
{
    struct list_order *order = argument;
    struct item *list = NULL;
    struct item *filler = NULL;
    for (size_t i = 0; i < order->length; i++) {
        list = push_item(list, i);
        for (int j = 0; j < 9; j++)
            filler = push_item(filler, 0);
    }
    kgc_store(order->slot, list);
    kgc_collect();
    kgc_keep_alive(filler);
    return NULL;
}

void put_sparse_list(kgc_ref *slot, size_t length)
{
    run_in_thread(build_sparse_list, &(struct list_order){slot, length});
}

kgc_ref *new_roots(size_t count)
{
    kgc_ref *slots = calloc(count, sizeof *slots);
    REQUIRE(slots && kgc_add_roots(slots, count) == 0, "%s", kgc_last_error());
    return slots;
}

NOINLINE uintptr_t disguised_address(const kgc_ref *slot)
{
    return ~(uintptr_t)kgc_load(slot);
}

void *undisguise(uintptr_t disguised)
{
    return (void *)~disguised;
}

void churn(size_t bytes)
{
    static const size_t sizes[] = {8, 24, 24, 56, 120, 500, 2000};
    kgc_ref *outlet = kgc_new_refs(1);
    REQUIRE(outlet, "%s", kgc_last_error());
    kgc_handle_free(kgc_handle_new(outlet));
    for (size_t done = 0, i = 0; done < bytes; i++) {
        size_t size = sizes[i % LENGTH(sizes)];
        void *garbage = kgc_new_bytes(size);
        REQUIRE(garbage, "%s", kgc_last_error());
        memset(garbage, 0xee, size);
        kgc_store(outlet, garbage);
        done += size;
    }
}

void churn_through_minor_cycles(unsigned count)
{
    uint64_t goal = stats_now().minor_cycles + count;
    for (size_t done = 0; stats_now().minor_cycles < goal; done += 256 * KIB) {
        REQUIRE(done < 16 * GIB, "Garbage starts no minor cycles");
        churn(256 * KIB);
    }
}

void collect_and_churn(unsigned cycles)
{
    while (cycles-- > 0) {
        kgc_collect();
        churn(MIB);
    }
}
