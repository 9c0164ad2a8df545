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

/* At least 16. Mostly small, and now and then one that page relocation takes. */
static size_t random_size(uint64_t *random)
{
    size_t chance = random_below(random, 2000);
    if (chance < 10)
        return 16 * KIB + random_below(random, chance < 1 ? MIB - 16 * KIB : 64 * KIB);
    return 16 + random_below(random, chance < 14 ? 16 * KIB : chance < 150 ? 4 * KIB : 128);
}

/* Makes `shape` that of an object of its kind with about `size` bytes. */
static void lay_out(struct shape *shape, size_t size)
{
    shape->slot_stride = sizeof(kgc_ref);
    switch (shape->kind) {
    case BYTES:
        shape->count = shape->size = shape->data_size = size;
        break;
    case REFS:
        shape->count = shape->slots = size / 8;
        shape->size = shape->count * 8;
        break;
    case VECTOR:
        shape->type = &vector_type;
        shape->count = shape->slots = size / 8;
        shape->first_slot = shape->data_size = offsetof(struct vector, slots);
        shape->size = sizeof(struct vector) + shape->count * 8;
        break;
    case BLOB:
        shape->type = &blob_type;
        shape->count = shape->data_size = size;
        shape->slots = 2;
        shape->data = offsetof(struct blob, data);
        shape->size = sizeof(struct blob) + size;
        break;
    case PAIRS:
        shape->type = &pair_type;
        shape->count = shape->slots = size / sizeof(struct pair);
        shape->first_slot = shape->data_size = offsetof(struct pair, slot);
        shape->slot_stride = shape->alignment = sizeof(struct pair);
        shape->size = shape->count * sizeof(struct pair);
        break;
    case WIDE:
        shape->type = &wide_type;
        shape->count = 1;
        shape->slots = 4;
        shape->first_slot = shape->data_size = offsetof(struct wide, slots);
        shape->alignment = 16;
        shape->size = sizeof(struct wide);
        break;
    case NODE:
        shape->type = &node_type;
        shape->count = 1;
        shape->slots = 3;
        shape->first_slot = shape->data_size = offsetof(struct node, slots);
        shape->size = sizeof(struct node);
        break;
    }
}

static void *new_unmovable_bytes(uint64_t *random, struct shape *shape)
{
    shape->alignment = 16;
    switch (random_below(random, 4)) {
    case 0:
        shape->alignment <<= random_below(random, 9);
        return kgc_new_pinned_aligned(shape->size, shape->alignment);
    case 1:
        return kgc_new_pinned_bytes(shape->size);
    default:
        return kgc_new_fixed_bytes(shape->size);
    }
}

void *new_random_object(uint64_t *random, struct shape *shape)
{
    static const enum kind kinds[] = {BYTES, BYTES, REFS, VECTOR, VECTOR, BLOB,
                                      PAIRS, WIDE,  NODE, NODE,   NODE,   NODE};
    enum kind kind = kinds[random_below(random, LENGTH(kinds))];
    bool is_fixed = random_below(random, kind == BYTES ? 2 : 5) == 0;
    *shape = (struct shape){.kind = kind, .alignment = 8, .is_fixed = is_fixed};
    lay_out(shape, random_size(random));
    const kgc_type *type = shape->type;
    size_t count = shape->count;
    switch (kind) {
    case BYTES:
        return is_fixed ? new_unmovable_bytes(random, shape) : kgc_new_bytes(count);
    case REFS:
        return is_fixed ? kgc_new_fixed_refs(count) : kgc_new_refs(count);
    case VECTOR:
    case BLOB:
        return is_fixed ? kgc_new_fixed_flexible(type, count) : kgc_new_flexible(type, count);
    case PAIRS:
        return is_fixed ? kgc_new_fixed_array(type, count) : kgc_new_array(type, count);
    default:
        return is_fixed ? kgc_new_fixed(type) : kgc_new(type);
    }
}

void *resize_at_random(uint64_t *random, void *object, struct shape *shape)
{
    lay_out(shape, random_size(random));
    shape->alignment = shape->alignment < 16 ? shape->alignment : 16;
    return kgc_resize(object, shape->count);
}
