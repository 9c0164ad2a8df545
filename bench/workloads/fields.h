/* What a request builds and drops: a dozen small fields of varied sizes, as its headers would be.
 */
#ifndef BENCH_FIELDS_H
#define BENCH_FIELDS_H

#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

struct field {
    ref next;
    uint32_t name, size;
    uint8_t value[];
};
DEFINE_TYPE_WITH_BYTES(field_type, struct field, value, next);

enum { FIELDS = 12 };

/* From 8 to 39 bytes for half of the fields, to 71 for a quarter and to 135 for the rest. */
static inline uint32_t field_size(uint64_t bits)
{
    static const uint8_t masks[] = {31, 31, 63, 127};
    return as_input(8 + (bits & masks[bits >> 8 & 3]));
}

static inline struct field *build_fields(uint64_t *seed)
{
    struct field *first = NULL;
    for (uint32_t name = 1; name <= FIELDS; name++) {
        uint32_t size = field_size(next_random(seed));
        struct field *field = new_flexible(&field_type, size);
        field->name = name;
        field->size = size;
        memset(field->value, (uint8_t)(name + size), size);
        store(&field->next, first);
        first = field;
    }
    return first;
}

/* Checks the fields as it lets go of them, and returns their bytes. */
static inline uint64_t drop_fields(struct field *field)
{
    uint64_t bytes = 0;
    for (uint32_t name = FIELDS; name > 0; name--) {
        CHECK(field && field->name == name);
        uint8_t expected = (uint8_t)(name + field->size);
        CHECK(field->value[0] == expected && field->value[field->size - 1] == expected);
        bytes += field->size;
        struct field *next = load(&field->next);
        release(field);
        field = next;
    }
    return bytes;
}

#endif
