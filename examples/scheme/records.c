/* Records. Each record type makes a kgc type, so that kgc's messages call a record by its name. */
#include "scheme.h"

struct record_type {
    struct head head; /* with the number of fields */
    kgc_ref name;
    const kgc_type *layout;
};

struct record {
    struct head head;
    kgc_ref type;
    kgc_ref fields[];
};

KGC_DEFINE_TYPE(record_type_type, struct record_type, name);

static void release_layout(void *type, void *data)
{
    (void)data;
    kgc_release_type(((struct record_type *)type)->layout);
}

value record_type_name(value v)
{
    struct record_type *type = is(v, KIND_RECORD) ? kgc_load(&((struct record *)v)->type) : v;
    return kgc_load(&type->name);
}

PRIMITIVE(make_record_type, "%make-record-type", 2, 2)
{
    struct symbol *name = expect(args[0], KIND_SYMBOL);
    size_t fields = list_length(args[1]);
    struct record_type *type = with_head(kgc_new(&record_type_type), KIND_RECORD_TYPE, fields);
    size_t *offsets = allocated(kgc_new_bytes((1 + fields) * sizeof *offsets));
    for (size_t i = 0; i <= fields; i++)
        offsets[i] = offsetof(struct record, type) + i * sizeof(kgc_ref);
    kgc_layout layout = {.name = name->name,
                         .size = sizeof(struct record) + fields * sizeof(kgc_ref),
                         .ref_offsets = offsets,
                         .ref_count = 1 + fields};
    kgc_store(&type->name, name);
    kgc_run_finalizers(SIZE_MAX);
    type->layout = kgc_make_type(&layout, sizeof layout);
    if (!type->layout)
        out_of_memory();
    finalize_with(type, release_layout);
    return type;
}

PRIMITIVE(make_record, "%make-record", 1, ANY)
{
    struct record_type *type = expect(args[0], KIND_RECORD_TYPE);
    struct record *record = with_head(kgc_new(type->layout), KIND_RECORD, 0);
    kgc_store(&record->type, type);
    for (size_t i = 0; i < extent_of(type); i++)
        kgc_store_value(&record->fields[i], i + 1 < count ? args[i + 1] : FALSE);
    return record;
}

static bool is_instance(value v, value type)
{
    return is(v, KIND_RECORD) && kgc_load(&((struct record *)v)->type) == type;
}

/* The arguments are the accessor's name, the type, the field's index and the record. */
static kgc_ref *field_slot(value *args)
{
    struct symbol *accessor = expect(args[0], KIND_SYMBOL);
    struct record_type *type = expect(args[1], KIND_RECORD_TYPE);
    if (!is_instance(args[3], type)) {
        struct text text;
        start_text(&text);
        add_text(&text, accessor->name);
        add_text(&text, ": expected a record of the type ");
        print(&text, record_type_name(type), STYLE_DISPLAY);
        add_text(&text, ", got");
        raise_error(string_from_utf8(text.bytes, text.length), cons(args[3], NIL));
    }
    return &((struct record *)args[3])->fields[expect_index(args[2], extent_of(type))];
}

PRIMITIVE(is_record, "%record?", 2, 2)
{
    return boolean(is_instance(args[1], args[0]));
}

PRIMITIVE(record_ref, "%record-ref", 4, 4)
{
    return kgc_load_value(field_slot(args));
}

PRIMITIVE(record_set, "%record-set!", 5, 5)
{
    kgc_store_value(field_slot(args), args[4]);
    return UNSPECIFIED;
}
