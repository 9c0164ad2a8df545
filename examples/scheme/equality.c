/* Equivalence, and the hashes that agree with it. A local holds its object in place, so `==` on two
 * of them is identity. An address is no hash, since it changes once the locals have let go. */
#include "scheme.h"

#include <string.h>

/* The parts of a datum that its hash takes in, which makes circular data safe. */
enum { HASHED_PARTS = 64 };

bool is_eqv(value a, value b)
{
    if (!is(a, KIND_FLONUM) || !is(b, KIND_FLONUM))
        return a == b;
    return ((struct flonum *)a)->bits == ((struct flonum *)b)->bits;
}

static bool are_alike(value a, value b, enum kind kind)
{
    return is(a, kind) && is(b, kind) && (kind == KIND_PAIR || extent_of(a) == extent_of(b));
}

/* A walk over two data at once. If only one is circular, the other ends it. */
struct two_walks {
    value a, b;
    size_t steps;
};

static void step_both(struct two_walks *walks, value a, value b)
{
    if (a == walks->a && b == walks->b)
        fail(NULL, "the data is circular");
    walks->steps++;
    if (!(walks->steps & (walks->steps - 1)))
        *walks = (struct two_walks){a, b, walks->steps};
}

static bool compare(value a, value b, struct two_walks walks)
{
    need_stack(0);
    while (a != b && are_alike(a, b, KIND_PAIR)) {
        step_both(&walks, a, b);
        if (!compare(pop(&a), pop(&b), walks))
            return false;
    }
    if (a != b && are_alike(a, b, KIND_VECTOR)) {
        struct vector *left = a, *right = b;
        step_both(&walks, a, b);
        for (size_t i = 0; i < extent_of(left); i++)
            if (!compare(kgc_load_value(&left->items[i]), kgc_load_value(&right->items[i]), walks))
                return false;
        return true;
    }
    if (are_alike(a, b, KIND_STRING))
        return !memcmp(((struct string *)a)->characters, ((struct string *)b)->characters,
                       extent_of(a) * sizeof(uint32_t));
    if (are_alike(a, b, KIND_BYTEVECTOR))
        return !memcmp(((struct bytevector *)a)->bytes, ((struct bytevector *)b)->bytes,
                       extent_of(a));
    return is_eqv(a, b);
}

bool is_equal(value a, value b)
{
    return compare(a, b, (struct two_walks){0});
}

/* FNV-1a. */
uint32_t hash_bytes(const void *bytes, size_t length)
{
    uint32_t hash = 2166136261;
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * 16777619;
    return hash ^ hash >> 16;
}

static uint32_t hash_eqv(value v)
{
    return is(v, KIND_FLONUM) ? hash_bytes(&((struct flonum *)v)->bits, 8) : kgc_identity_hash(v);
}

static uint32_t hash_equal(value v, int *budget)
{
    uint32_t hash = 1;
    if (--*budget < 0)
        return hash;
    if (is(v, KIND_PAIR)) {
        hash = hash_equal(car(v), budget);
        return 31 * hash + hash_equal(cdr(v), budget) * 7;
    }
    if (is(v, KIND_STRING))
        return hash_bytes(((struct string *)v)->characters, extent_of(v) * sizeof(uint32_t));
    if (is(v, KIND_BYTEVECTOR))
        return hash_bytes(((struct bytevector *)v)->bytes, extent_of(v));
    if (!is(v, KIND_VECTOR))
        return hash_eqv(v);
    for (size_t i = 0; i < extent_of(v) && *budget > 0; i++)
        hash = 31 * hash + hash_equal(kgc_load_value(&((struct vector *)v)->items[i]), budget);
    return hash;
}

PREDICATE(is_false, "not", v == FALSE)
PREDICATE(is_boolean, "boolean?", v == FALSE || v == TRUE)

PRIMITIVE(is_eq, "eq?", 2, 2)
{
    return boolean(args[0] == args[1]);
}

PRIMITIVE(is_eqv, "eqv?", 2, 2)
{
    return boolean(is_eqv(args[0], args[1]));
}

PRIMITIVE(is_equal, "equal?", 2, 2)
{
    return boolean(is_equal(args[0], args[1]));
}

PRIMITIVE(eqv_hash, "eqv-hash", 1, 1)
{
    return kgc_from_integer(hash_eqv(args[0]));
}

PRIMITIVE(equal_hash, "equal-hash", 1, 1)
{
    return kgc_from_integer(hash_equal(args[0], &(int){HASHED_PARTS}));
}
