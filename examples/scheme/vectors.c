/* Vectors. */
#include "scheme.h"

struct vector *list_to_vector(value list)
{
    struct vector *vector = make_vector(list_length(list));
    for (size_t i = 0; i < extent_of(vector); i++)
        kgc_store_value(&vector->items[i], pop(&list));
    return vector;
}

static value range_to_list(struct vector *vector, struct range range)
{
    value list = NIL;
    for (size_t i = range.count; i > 0; i--)
        list = cons(kgc_load_value(&vector->items[range.start + i - 1]), list);
    return list;
}

value vector_to_list(struct vector *vector)
{
    return range_to_list(vector, (struct range){0, extent_of(vector)});
}

struct range expect_range(const void *sequence, size_t count, value *bounds)
{
    size_t length = extent_of(sequence);
    size_t end = count > 1 ? expect_index(bounds[1], length + 1) : length;
    size_t start = count > 0 ? expect_index(bounds[0], end + 1) : 0;
    return (struct range){start, end - start};
}

size_t expect_room(const void *sequence, value at, size_t count)
{
    size_t start = expect_index(at, extent_of(sequence) + 1);
    if (count > extent_of(sequence) - start)
        fail(at, "no room for %zu elements at the index", count);
    return start;
}

static kgc_ref *item_slot(value *args)
{
    struct vector *vector = expect(args[0], KIND_VECTOR);
    return &vector->items[expect_index(args[1], extent_of(vector))];
}

static value fill(struct vector *vector, struct range range, value item)
{
    for (size_t i = 0; i < range.count; i++)
        kgc_store_value(&vector->items[range.start + i], item);
    return vector;
}

PREDICATE(is_vector, "vector?", is(v, KIND_VECTOR))

PRIMITIVE(make_vector, "make-vector", 1, 2)
{
    size_t length = expect_index(args[0], SIZE_MAX);
    return fill(make_vector(length), (struct range){0, length}, count > 1 ? args[1] : FALSE);
}

PRIMITIVE(vector, "vector", 0, ANY)
{
    struct vector *vector = make_vector(count);
    for (size_t i = 0; i < count; i++)
        kgc_store_value(&vector->items[i], args[i]);
    return vector;
}

PRIMITIVE(vector_length, "vector-length", 1, 1)
{
    return kgc_from_integer((intptr_t)extent_of(expect(args[0], KIND_VECTOR)));
}

PRIMITIVE(vector_ref, "vector-ref", 2, 2)
{
    return kgc_load_value(item_slot(args));
}

PRIMITIVE(vector_set, "vector-set!", 3, 3)
{
    kgc_store_value(item_slot(args), args[2]);
    return UNSPECIFIED;
}

PRIMITIVE(vector_swap, "vector-exchange!", 3, 3)
{
    return kgc_exchange(item_slot(args), args[2]);
}

PRIMITIVE(vector_cas, "vector-compare-exchange!", 4, 4)
{
    return boolean(kgc_compare_exchange(item_slot(args), args[2], args[3]));
}

PRIMITIVE(vector_fill, "vector-fill!", 2, 4)
{
    struct vector *vector = expect(args[0], KIND_VECTOR);
    fill(vector, expect_range(vector, count - 2, args + 2), args[1]);
    return UNSPECIFIED;
}

PRIMITIVE(vector_copy, "vector-copy", 1, 3)
{
    struct vector *from = expect(args[0], KIND_VECTOR);
    struct range range = expect_range(from, count - 1, args + 1);
    struct vector *to = make_vector(range.count);
    kgc_copy_refs(to->items, &from->items[range.start], range.count);
    return to;
}

PRIMITIVE(vector_copy_into, "vector-copy!", 3, 5)
{
    struct vector *to = expect(args[0], KIND_VECTOR), *from = expect(args[2], KIND_VECTOR);
    struct range range = expect_range(from, count - 3, args + 3);
    kgc_copy_refs(&to->items[expect_room(to, args[1], range.count)], &from->items[range.start],
                  range.count);
    return UNSPECIFIED;
}

PRIMITIVE(list_to_vector, "list->vector", 1, 1)
{
    return list_to_vector(args[0]);
}

PRIMITIVE(vector_to_list, "vector->list", 1, 3)
{
    struct vector *vector = expect(args[0], KIND_VECTOR);
    return range_to_list(vector, expect_range(vector, count - 1, args + 1));
}
