#include "objects/plain.h"

static const struct kgc_field_ no_fields[] = {{0}};

const kgc_type plain_type = {.own_size_ = sizeof(kgc_type),
                             .alignment_ = GRANULE,
                             .ref_words_ = KGC_WIDE_,
                             .fields_ = no_fields,
                             .name_ = "a plain object",
                             .tail_stride_ = 1,
                             .tail_name_ = "bytes"};

PER_HEAP bool uses_plain_pointers;

struct shape headerless_shape(uintptr_t object)
{
    const struct span *span = span_of(object);
    return (struct shape){span->traits.is_leaf ? NULL : &plain_type, false,
                          headerless_size(span, object)};
}

/* As byte_kept_by, but for spans that no cycle has seen too. */
static uintptr_t object_kept_by(uintptr_t word)
{
    uintptr_t object = allocated_object_at(word);
    if (object && is_headerless(object))
        return object;
    object = allocated_object_at(word - 1);
    return object && !is_headerless(object) ? object : 0;
}

/* Static data has gaps that AddressSanitizer forbids. */
READS_RACILY void visit_plain_words(struct range range,
                                    void (*visit)(void *context, uintptr_t word_address,
                                                  uintptr_t object),
                                    void *context)
{
    for (uintptr_t at = round_up(range.from, sizeof at); at + sizeof at <= range.to;
         at += sizeof at) {
        uintptr_t object = object_kept_by(read_plain_word(at));
        if (object)
            visit(context, at, object);
    }
}
