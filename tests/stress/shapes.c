/* Objects of every kind and size, for the model. */
#include "model.h"

struct node {
    uint64_t data[2];
    kgc_ref slots[3];
};
KGC_DEFINE_TYPE(node_type, struct node, slots);

struct wide {
    _Alignas(16) uint64_t data[70];
    kgc_ref slots[4];
};
KGC_DEFINE_TYPE(wide_type, struct wide, slots);

struct vector {
    uint64_t data;
    kgc_ref slots[];
};
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, slots);

struct blob {
    kgc_ref slots[2];
    char data[];
};
KGC_DEFINE_TYPE_WITH_BYTES(blob_type, struct blob, data, slots);

struct pair {
    _Alignas(16) uint64_t data;
    kgc_ref slot;
};
KGC_DEFINE_TYPE(pair_type, struct pair, slot);

/* At least 16. Mostly small, sometimes a span, and now and then a large object. */
static size_t random_size(uint64_t *random)
{
    size_t chance = random_below(random, 2000);
    size_t limit = chance < 1 ? 600 * KIB : chance < 8 ? 64 * KIB : chance < 150 ? 4 * KIB : 128;
    return 16 + random_below(random, limit);
}

static void *new_plain_bytes(uint64_t *random, struct shape *shape, size_t size)
{
    size_t choice = random_below(random, 8);
    *shape = (struct shape){.count = size, .size = size, .data_size = size};
    shape->is_fixed = choice < 3;
    shape->alignment = choice == 0 ? 16UL << random_below(random, 9) : shape->is_fixed ? 16 : 8;
    switch (choice) {
    case 0:
        return kgc_new_pinned_aligned(size, shape->alignment);
    case 1:
        return kgc_new_pinned_bytes(size);
    case 2:
        return kgc_new_fixed_bytes(size);
    default:
        return kgc_new_bytes(size);
    }
}

void *new_random_object(uint64_t *random, struct shape *shape)
{
    size_t size = random_size(random);
    size_t words = size / 8;
    size_t pairs = size / sizeof(struct pair);
    *shape = (struct shape){.alignment = 8, .slot_stride = sizeof(kgc_ref)};
    switch (random_below(random, 12)) {
    case 0:
    case 1:
        return new_plain_bytes(random, shape, size);
    case 2:
        shape->count = shape->slots = words;
        shape->size = words * 8;
        return kgc_new_refs(words);
    case 3:
    case 4:
        shape->type = &vector_type;
        shape->count = shape->slots = words;
        shape->first_slot = shape->data_size = offsetof(struct vector, slots);
        shape->size = sizeof(struct vector) + words * 8;
        return kgc_new_flexible(&vector_type, words);
    case 5:
        shape->type = &blob_type;
        shape->count = shape->data_size = size;
        shape->slots = 2;
        shape->data = offsetof(struct blob, data);
        shape->size = sizeof(struct blob) + size;
        return kgc_new_flexible(&blob_type, size);
    case 6:
        shape->type = &pair_type;
        shape->count = shape->slots = pairs;
        shape->first_slot = shape->data_size = offsetof(struct pair, slot);
        shape->slot_stride = shape->alignment = sizeof(struct pair);
        shape->size = pairs * sizeof(struct pair);
        return kgc_new_array(&pair_type, pairs);
    case 7:
        shape->type = &wide_type;
        shape->count = 1;
        shape->slots = 4;
        shape->first_slot = shape->data_size = offsetof(struct wide, slots);
        shape->alignment = 16;
        shape->size = sizeof(struct wide);
        return kgc_new(&wide_type);
    default:
        shape->type = &node_type;
        shape->count = 1;
        shape->slots = 3;
        shape->first_slot = shape->data_size = offsetof(struct node, slots);
        shape->size = sizeof(struct node);
        return kgc_new(&node_type);
    }
}
