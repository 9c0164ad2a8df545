/* Types made at run time. */
#include "api/entry.h"
#include "objects/made_types.h"
#include "os/fork_gate.h"
#include "os/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LARGEST_SIZE GIB

static int compare_fields(const void *a, const void *b)
{
    size_t left = ((const struct kgc_field_ *)a)->offset;
    size_t right = ((const struct kgc_field_ *)b)->offset;
    return (left > right) - (left < right);
}

/* What is wrong with it, or NULL. */
static const char *fault_in(const kgc_layout *layout)
{
    if (count_bits(layout->alignment) > 1 || layout->alignment > GRANULE)
        return "an alignment that is no power of two up to 16";
    if (layout->size > LARGEST_SIZE || layout->element_size > LARGEST_SIZE)
        return "a size over 1 GiB";
    if (!layout->size && !layout->element_size)
        return "no size";
    if (layout->trace && (layout->ref_count || layout->elements_are_refs))
        return "both a trace callback and declared references";
    if (layout->elements_are_refs && layout->element_size != sizeof(kgc_ref))
        return "elements that are references, and another element_size than theirs";
    if (layout->elements_are_refs && layout->size % sizeof(kgc_ref))
        return "elements that are references, after a size that is no multiple of 8";
    if (layout->ref_count && !layout->ref_offsets)
        return "a ref_count and no ref_offsets";
    if (layout->ref_count > layout->size / sizeof(kgc_ref))
        return "more references than fit its size";
    for (size_t i = 0; i < layout->ref_count; i++) {
        size_t offset = layout->ref_offsets[i];
        if (offset % sizeof(kgc_ref) || offset > layout->size - sizeof(kgc_ref))
            return "a reference that is not aligned, or lies outside its size";
    }
    return NULL;
}

/* Sorts the references into rows. An offset that is given twice counts once. */
static void list_fields(kgc_type *type, struct kgc_field_ *fields, const kgc_layout *layout)
{
    for (size_t i = 0; i < layout->ref_count; i++) {
        size_t word = layout->ref_offsets[i] / sizeof(kgc_ref);
        fields[i] = (struct kgc_field_){"", layout->ref_offsets[i], 1};
        type->ref_words_ |= word < 63 ? UINT64_C(1) << word : KGC_WIDE_;
    }
    qsort(fields, layout->ref_count, sizeof *fields, compare_fields);
    size_t rows = 0;
    for (size_t i = 0; i < layout->ref_count; i++) {
        struct kgc_field_ *row = rows ? &fields[rows - 1] : NULL;
        if (row && fields[i].offset <= row->offset + row->count * sizeof(kgc_ref))
            row->count = (fields[i].offset - row->offset) / sizeof(kgc_ref) + 1;
        else
            fields[rows++] = fields[i];
    }
    fields[rows].name = NULL;
    type->fields_ = fields;
}

static struct made_type *make(const kgc_layout *layout)
{
    size_t fields_size = (layout->ref_count + 1) * sizeof(struct kgc_field_);
    size_t name_size = strlen(layout->name) + 1;
    struct made_type *made = calloc(1, sizeof *made + fields_size + name_size);
    if (!made)
        return NULL;
    /* The structs of an array are a whole size apart. */
    size_t alignment =
        max_size(layout->alignment, layout->ref_count || layout->trace ? sizeof(kgc_ref) : 1);
    made->type =
        (kgc_type){.alignment_ = (uint32_t)alignment,
                   .size_ = layout->element_size ? layout->size : round_up(layout->size, alignment),
                   .ref_words_ = layout->trace ? KGC_WIDE_ : 0,
                   .name_ = memcpy((char *)(made + 1) + fields_size, layout->name, name_size),
                   .tail_stride_ = layout->element_size,
                   .tail_offset_ = layout->element_size ? layout->size : 0,
                   .tail_is_refs_ = layout->elements_are_refs,
                   .tail_name_ = layout->element_size ? "elements" : NULL,
                   .trace_ = layout->trace};
    list_fields(&made->type, (struct kgc_field_ *)(made + 1), layout);
    return made;
}

const kgc_type *kgc_make_type(const kgc_layout *layout, size_t size)
{
    if (attach_for(__func__))
        return NULL;
    kgc_layout own = {0};
    if (layout)
        memcpy(&own, layout, min_size(size, sizeof own));
    own.name = own.name ? own.name : "an unnamed type";
    const char *fault = fault_in(&own);
    for (size_t i = sizeof own; layout && i < size; i++)
        fault =
            ((const char *)layout)[i] ? "members that this release of kgc does not know" : fault;
    if (fault) {
        fail(EINVAL, "kgc_make_type got a layout for %.100s with %s", own.name, fault);
        return NULL;
    }
    struct made_type *made = make(&own);
    fork_gate_enter();
    bool is_added = made && made_types_add(made);
    fork_gate_leave();
    if (is_added)
        return &made->type;
    free(made);
    fail_quietly(ENOMEM, "no memory for a type");
    return NULL;
}

void kgc_release_type(const kgc_type *type)
{
    enter(__func__);
    if (type && !made_types_release(type))
        fatal(
            "kgc_release_type got a type that was already released, or is not from kgc_make_type");
    leave();
}
