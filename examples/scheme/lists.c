/* Pairs and lists. A list may be circular, or change while it is walked, so each step checks. */
#include "scheme.h"

bool comes_round(struct walk *walk, value object)
{
    if (object == walk->mark)
        return true;
    walk->steps++;
    if (!(walk->steps & (walk->steps - 1)))
        walk->mark = object;
    return false;
}

void step(struct walk *walk, value object)
{
    if (comes_round(walk, object))
        fail(NULL, "the data is circular");
}

value car(value pair)
{
    return kgc_load_value(&((struct pair *)expect(pair, KIND_PAIR))->car);
}

value cdr(value pair)
{
    return kgc_load_value(&((struct pair *)expect(pair, KIND_PAIR))->cdr);
}

value pop(value *list)
{
    value first = car(*list);
    *list = cdr(*list);
    return first;
}

value end_list(struct builder *builder, value tail)
{
    if (builder->last)
        kgc_store_value(&builder->last->cdr, tail);
    else
        builder->list = tail;
    return builder->list;
}

struct pair *add_item(struct builder *builder, value item)
{
    struct pair *pair = cons(item, NIL);
    end_list(builder, pair);
    return builder->last = pair;
}

value list_of(size_t count, value *items)
{
    value list = NIL;
    while (count--)
        list = cons(items[count], list);
    return list;
}

size_t count_pairs(value list, value *end)
{
    struct walk walk = {0};
    while (is(list, KIND_PAIR) && !comes_round(&walk, list))
        list = cdr(list);
    *end = list;
    return walk.steps;
}

size_t list_length(value list)
{
    value end;
    size_t length = count_pairs(list, &end);
    if (is(end, KIND_PAIR))
        fail(NULL, "the data is circular");
    if (end != NIL)
        fail(list, "expected a list, got");
    return length;
}

value find_entry(value key, value list)
{
    while (list != NIL) {
        value entry = pop(&list);
        if (car(entry) == key)
            return entry;
    }
    return NULL;
}

PREDICATE(is_pair, "pair?", is(v, KIND_PAIR))
PREDICATE(is_null, "null?", v == NIL)

PRIMITIVE(is_list, "list?", 1, 1)
{
    value end;
    count_pairs(args[0], &end);
    return boolean(end == NIL);
}

PRIMITIVE(cons, "cons", 2, 2)
{
    return cons(args[0], args[1]);
}

PRIMITIVE(car, "car", 1, 1)
{
    return car(args[0]);
}

PRIMITIVE(cdr, "cdr", 1, 1)
{
    return cdr(args[0]);
}

PRIMITIVE(set_car, "set-car!", 2, 2)
{
    kgc_store_value(&((struct pair *)expect(args[0], KIND_PAIR))->car, args[1]);
    return UNSPECIFIED;
}

PRIMITIVE(set_cdr, "set-cdr!", 2, 2)
{
    kgc_store_value(&((struct pair *)expect(args[0], KIND_PAIR))->cdr, args[1]);
    return UNSPECIFIED;
}

PRIMITIVE(list, "list", 0, ANY)
{
    return list_of(count, args);
}

PRIMITIVE(length, "length", 1, 1)
{
    return kgc_from_integer((intptr_t)list_length(args[0]));
}

PRIMITIVE(append, "append", 0, ANY)
{
    struct builder items = {NIL, NULL};
    for (size_t i = 0; i + 1 < count; i++)
        for (size_t left = list_length(args[i]); left; left--)
            add_item(&items, pop(&args[i]));
    return end_list(&items, count ? args[count - 1] : NIL);
}

PRIMITIVE(reverse, "reverse", 1, 1)
{
    value reversed = NIL;
    for (size_t left = list_length(args[0]); left; left--)
        reversed = cons(pop(&args[0]), reversed);
    return reversed;
}

PRIMITIVE(list_tail, "list-tail", 2, 2)
{
    value list = args[0];
    for (size_t left = expect_index(args[1], SIZE_MAX); left; left--) {
        if (!is(list, KIND_PAIR))
            fail(args[1], "the list is too short for the index");
        list = cdr(list);
    }
    return list;
}

PRIMITIVE(last_pair, "last-pair", 1, 1)
{
    struct walk walk = {0};
    value last = args[0];
    for (value next; is(next = cdr(last), KIND_PAIR); last = next)
        step(&walk, last);
    return last;
}

/* A third argument takes the place of `same`. */
static value search(size_t count, value *args, bool (*same)(value, value), bool has_entries)
{
    struct walk walk = {0};
    for (value list = args[1]; list != NIL; list = cdr(list)) {
        step(&walk, list);
        value item = car(list), key = has_entries ? car(item) : item;
        if (count > 2 ? call(args[2], 2, (value[]){args[0], key}) != FALSE : same(args[0], key))
            return has_entries ? item : list;
    }
    return FALSE;
}

static bool is_eq(value a, value b)
{
    return a == b;
}

#define SEARCH(name, most, same, has_entries)                                                      \
    PRIMITIVE(name, #name, 2, most)                                                                \
    {                                                                                              \
        return search(count, args, same, has_entries);                                             \
    }

SEARCH(memq, 2, is_eq, false)
SEARCH(memv, 2, is_eqv, false)
SEARCH(member, 3, is_equal, false)
SEARCH(assq, 2, is_eq, true)
SEARCH(assv, 2, is_eqv, true)
SEARCH(assoc, 3, is_equal, true)
