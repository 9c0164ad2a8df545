#include "objects/weak_types.h"

/* Being wide takes an object off the marker's fast path. */
#define WEAK_TYPE(type, fields)                                                                    \
    {                                                                                              \
        .own_size_ = sizeof(kgc_type), .alignment_ = 8, .size_ = sizeof(type),                     \
        .ref_words_ = KGC_WIDE_, .fields_ = (fields), .name_ = #type                               \
    }

static const struct kgc_field_ weak_fields[] = {{"target", 0, 1}, {0}};
static const struct kgc_field_ ephemeron_fields[] = {
    {"key", 0, 1}, {"value", offsetof(kgc_ephemeron, value), 1}, {0}};

const kgc_type weak_type = WEAK_TYPE(kgc_weak, weak_fields);
const kgc_type ephemeron_type = WEAK_TYPE(kgc_ephemeron, ephemeron_fields);
