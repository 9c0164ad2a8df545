/* Weak boxes, ephemerons and weak tables, each a box around kgc's own. */
#include "scheme.h"

/* kgc gives NULL for what has died. The caller may have named something to get in its place. */
static value or_default(value found, size_t count, value *args, size_t index)
{
    return found ? found : count > index ? args[index] : FALSE;
}

PREDICATE(is_weak_box, "weak-box?", is(v, KIND_WEAK_BOX))
PREDICATE(is_ephemeron, "ephemeron?", is(v, KIND_EPHEMERON))
PREDICATE(is_weak_table, "weak-table?", is(v, KIND_WEAK_TABLE))
PREDICATE(is_broken, "ephemeron-broken?", !kgc_ephemeron_key(unbox(v, KIND_EPHEMERON)))

PRIMITIVE(make_weak_box, "make-weak-box", 1, 1)
{
    return make_box(KIND_WEAK_BOX, allocated(kgc_new_weak(args[0])));
}

PRIMITIVE(weak_box_value, "weak-box-value", 1, 2)
{
    return or_default(kgc_weak_get(unbox(args[0], KIND_WEAK_BOX)), count, args, 1);
}

PRIMITIVE(weak_box_set, "weak-box-set!", 2, 2)
{
    kgc_weak_set(unbox(args[0], KIND_WEAK_BOX), args[1]);
    return UNSPECIFIED;
}

PRIMITIVE(make_ephemeron, "make-ephemeron", 2, 2)
{
    return make_box(KIND_EPHEMERON, allocated(kgc_new_ephemeron(args[0], args[1])));
}

PRIMITIVE(ephemeron_key, "ephemeron-key", 1, 2)
{
    return or_default(kgc_ephemeron_key(unbox(args[0], KIND_EPHEMERON)), count, args, 1);
}

PRIMITIVE(ephemeron_datum, "ephemeron-datum", 1, 2)
{
    return or_default(kgc_ephemeron_value(unbox(args[0], KIND_EPHEMERON)), count, args, 1);
}

PRIMITIVE(make_weak_table, "make-weak-table", 0, 0)
{
    return make_box(KIND_WEAK_TABLE, allocated(kgc_new_weak_table()));
}

PRIMITIVE(weak_table_ref, "weak-table-ref", 2, 3)
{
    return or_default(kgc_weak_table_get(unbox(args[0], KIND_WEAK_TABLE), args[1]), count, args, 2);
}

static value set_entry(value table, value key, value datum)
{
    if (kgc_weak_table_set(unbox(table, KIND_WEAK_TABLE), key, datum))
        out_of_memory();
    return UNSPECIFIED;
}

PRIMITIVE(weak_table_set, "weak-table-set!", 3, 3)
{
    return set_entry(args[0], args[1], args[2]);
}

PRIMITIVE(weak_table_delete, "weak-table-delete!", 2, 2)
{
    return set_entry(args[0], args[1], NULL);
}

PRIMITIVE(weak_table_count, "weak-table-count", 1, 1)
{
    return kgc_from_integer((intptr_t)kgc_weak_table_count(unbox(args[0], KIND_WEAK_TABLE)));
}

struct listing {
    value list, key, datum;
    struct failure failure;
};

static value add_to_listing(void *data)
{
    struct listing *listing = data;
    return cons(cons(listing->key, listing->datum), listing->list);
}

/* An error must not jump through kgc's frames, so it stops the walk and is raised after it. */
static bool list_entry(void *key, void *datum, void *data)
{
    struct listing *listing = data;
    listing->key = key;
    listing->datum = datum;
    listing->list = attempt(add_to_listing, listing, &listing->failure);
    return listing->list;
}

PRIMITIVE(weak_table_to_alist, "weak-table->alist", 1, 1)
{
    struct listing listing = {.list = NIL};
    kgc_weak_table_each(unbox(args[0], KIND_WEAK_TABLE), list_entry, &listing);
    if (!listing.list)
        fail_again(&listing.failure);
    return listing.list;
}
