/* syntax-rules. Matching makes a list of captures, each (variable depth . form). Under `depth`
 * ellipses, the form is lists nested that deep. */
#include "code.h"

#include <string.h>

KGC_DEFINE_TYPE(macro_type, struct macro, ellipsis, literals, rules, scope);

struct expansion {
    struct macro *macro;
    struct scope *scope; /* of the use */
    value aliases;       /* those made so far, by name */
};

struct macro *make_special_form(size_t number)
{
    return with_head(kgc_new(&macro_type), KIND_MACRO, number);
}

static bool is_named(value v, const char *name)
{
    return is_identifier(v) && !strcmp(((struct symbol *)strip(v))->name, name);
}

static void check_finite(value datum, struct walk walk)
{
    need_stack(0);
    while (is(datum, KIND_PAIR)) {
        step(&walk, datum);
        check_finite(pop(&datum), walk);
    }
    if (is(datum, KIND_VECTOR)) {
        step(&walk, datum);
        for (value items = vector_to_list(datum); items != NIL;)
            check_finite(pop(&items), walk);
    }
}

static bool is_list(value v, size_t least, size_t most)
{
    size_t length = count_pairs(v, &v);
    return v == NIL && length >= least && length <= most;
}

struct macro *make_macro(value form, struct scope *scope)
{
    check_finite(form, (struct walk){0});
    if (!is_list(form, 2, ANY) || !is_named(car(form), "syntax-rules"))
        fail(strip(form), "expected (syntax-rules (literal ...) rule ...), got");
    value rest = cdr(form);
    value ellipsis = is_identifier(car(rest)) ? strip(pop(&rest)) : intern("...", 3);
    if (rest == NIL || !is_list(car(rest), 0, ANY))
        bad_syntax(form);
    struct macro *macro = make_special_form(0);
    kgc_store(&macro->ellipsis, ellipsis);
    kgc_store_value(&macro->literals, pop(&rest));
    kgc_store_value(&macro->rules, rest);
    kgc_store(&macro->scope, scope);
    for (; rest != NIL; rest = cdr(rest))
        if (!is_list(car(rest), 2, 2) || !is(car(car(rest)), KIND_PAIR))
            bad_syntax(car(rest));
    return macro;
}

static bool is_literal(const struct expansion *x, value identifier)
{
    for (value literals = kgc_load_value(&x->macro->literals); literals != NIL;)
        if (pop(&literals) == identifier)
            return true;
    return false;
}

static bool starts_with_ellipsis(const struct expansion *x, value list)
{
    value first = is(list, KIND_PAIR) ? car(list) : FALSE;
    return is_identifier(first) && strip(first) == kgc_load(&x->macro->ellipsis) &&
           !is_literal(x, first);
}

/* Adds (identifier . depth) for each one in a pattern or a template. */
static value identifiers_in(const struct expansion *x, value datum, intptr_t depth, value found)
{
    need_stack(0);
    if (is(datum, KIND_VECTOR))
        datum = vector_to_list(datum);
    while (is(datum, KIND_PAIR)) {
        value item = pop(&datum);
        intptr_t item_depth = depth;
        for (; starts_with_ellipsis(x, datum); datum = cdr(datum))
            item_depth++;
        found = identifiers_in(x, item, item_depth, found);
    }
    if (is(datum, KIND_VECTOR))
        return identifiers_in(x, datum, depth, found);
    return is_identifier(datum) ? cons(cons(datum, kgc_from_integer(depth)), found) : found;
}

static value capture(value variable, intptr_t depth, value form, value captures)
{
    return cons(cons(variable, cons(kgc_from_integer(depth), form)), captures);
}

static intptr_t depth_of(value captured)
{
    return kgc_to_integer(car(cdr(captured)));
}

static bool means_the_same(const struct expansion *x, value literal, value identifier)
{
    struct binding wanted = resolve(literal, kgc_load(&x->macro->scope));
    struct binding given = resolve(identifier, x->scope);
    return wanted.entry == given.entry && wanted.symbol == given.symbol;
}

static value match(const struct expansion *x, value pattern, value form, value captures);

/* Matches `count` items off the front of *forms. */
static value match_each(const struct expansion *x, value pattern, size_t count, value *forms,
                        value captures)
{
    struct builder matches = {NIL, NULL};
    while (count--) {
        value one = match(x, pattern, pop(forms), NIL);
        if (!one)
            return NULL;
        add_item(&matches, one);
    }
    for (value variables = identifiers_in(x, pattern, 1, NIL); variables != NIL;) {
        value variable = pop(&variables), name = car(variable);
        if (is_literal(x, name) || is_named(name, "_"))
            continue;
        struct builder column = {NIL, NULL};
        for (value rest = matches.list; rest != NIL;) {
            value captured = find_entry(name, pop(&rest));
            if (!captured)
                bad_syntax(pattern);
            add_item(&column, cdr(cdr(captured)));
        }
        captures = capture(name, kgc_to_integer(cdr(variable)), column.list, captures);
    }
    return captures;
}

/* Returns the captures with the pattern's added, or NULL. */
static value match(const struct expansion *x, value pattern, value form, value captures)
{
    need_stack(0);
    while (captures && is(pattern, KIND_PAIR)) {
        value item = pop(&pattern), end;
        if (starts_with_ellipsis(x, pattern)) {
            pattern = cdr(pattern);
            size_t needed = count_pairs(pattern, &end), given = count_pairs(form, &end);
            if (given < needed || is(end, KIND_PAIR))
                return NULL;
            captures = match_each(x, item, given - needed, &form, captures);
        } else {
            captures = is(form, KIND_PAIR) ? match(x, item, pop(&form), captures) : NULL;
        }
    }
    if (!captures)
        return NULL;
    if (is(pattern, KIND_VECTOR) && is(form, KIND_VECTOR))
        return match(x, vector_to_list(pattern), vector_to_list(form), captures);
    if (!is_identifier(pattern))
        return is_equal(pattern, form) ? captures : NULL;
    if (is_literal(x, pattern))
        return is_identifier(form) && means_the_same(x, pattern, form) ? captures : NULL;
    return is_named(pattern, "_") ? captures : capture(pattern, 0, form, captures);
}

/* The captures over which the outermost of `ellipses` after a template runs, as fresh copies. */
static value find_drivers(const struct expansion *x, value template, intptr_t ellipses,
                          value captures)
{
    value drivers = NIL;
    for (value uses = identifiers_in(x, template, ellipses, NIL); uses != NIL;) {
        value use = pop(&uses);
        for (value rest = captures; rest != NIL;) {
            value captured = pop(&rest);
            if (car(captured) == car(use) && depth_of(captured) >= kgc_to_integer(cdr(use))) {
                drivers = capture(car(use), depth_of(captured), cdr(cdr(captured)), drivers);
                break;
            }
        }
    }
    return drivers;
}

static value fill(struct expansion *x, value template, value captures, bool is_escaped);

static void fill_each(struct expansion *x, value template, intptr_t ellipses, value captures,
                      struct builder *items)
{
    need_stack(0);
    if (!ellipses) {
        add_item(items, fill(x, template, captures, false))->head.from_macro = true;
        return;
    }
    value drivers = find_drivers(x, template, ellipses, captures);
    if (drivers == NIL)
        fail(strip(template), "no pattern variable repeats in");
    for (;;) {
        value round = captures;
        for (value rest = drivers; rest != NIL;) {
            value driver = pop(&rest), forms = cdr(cdr(driver));
            if (forms == NIL)
                return;
            round = capture(car(driver), depth_of(driver) - 1, pop(&forms), round);
            kgc_store_value(&((struct pair *)cdr(driver))->cdr, forms);
        }
        fill_each(x, template, ellipses - 1, round, items);
    }
}

static value fill_identifier(struct expansion *x, value name, value captures)
{
    value captured = find_entry(name, captures);
    if (captured && depth_of(captured))
        fail(strip(name), "an ellipsis must follow the pattern variable");
    if (captured)
        return cdr(cdr(captured));
    if (!find_entry(name, x->aliases))
        x->aliases = cons(cons(name, make_alias(name, kgc_load(&x->macro->scope))), x->aliases);
    return cdr(find_entry(name, x->aliases));
}

static value fill(struct expansion *x, value template, value captures, bool is_escaped)
{
    need_stack(0);
    if (is_identifier(template))
        return fill_identifier(x, template, captures);
    if (is(template, KIND_VECTOR)) {
        struct vector *vector =
            list_to_vector(fill(x, vector_to_list(template), captures, is_escaped));
        vector->head.from_macro = true;
        return vector;
    }
    if (!is(template, KIND_PAIR))
        return template;
    if (!is_escaped && starts_with_ellipsis(x, template) && is_list(template, 2, 2))
        return fill(x, car(cdr(template)), captures, true);
    struct builder items = {NIL, NULL};
    while (is(template, KIND_PAIR)) {
        value item = pop(&template);
        intptr_t ellipses = 0;
        for (; !is_escaped && starts_with_ellipsis(x, template); template = cdr(template))
            ellipses++;
        if (ellipses)
            fill_each(x, item, ellipses, captures, &items);
        else
            add_item(&items, fill(x, item, captures, is_escaped))->head.from_macro = true;
    }
    return end_list(&items, fill(x, template, captures, is_escaped));
}

value expand(struct macro *macro, value form, struct scope *scope)
{
    struct expansion x = {macro, scope, NIL};
    for (value rules = kgc_load_value(&macro->rules); rules != NIL;) {
        value rule = pop(&rules);
        value captures = match(&x, cdr(car(rule)), cdr(form), NIL);
        if (captures)
            return fill(&x, car(cdr(rule)), captures, false);
    }
    bad_syntax(form);
}
