/* What identifiers mean. */
#include "code.h"

KGC_DEFINE_TYPE(scope_type, struct scope, parent, entries);
KGC_DEFINE_TYPE(alias_type, struct alias, name, scope);

struct scope *make_scope(struct scope *parent, enum space space)
{
    struct scope *scope = allocated(kgc_new(&scope_type));
    kgc_store(&scope->parent, parent);
    kgc_store_value(&scope->entries, NIL);
    scope->frame_size = 1;
    scope->space = space;
    return scope;
}

value make_alias(value name, struct scope *scope)
{
    struct alias *alias = with_head(kgc_new(&alias_type), KIND_ALIAS, 0);
    kgc_store(&alias->name, name);
    kgc_store(&alias->scope, scope);
    return alias;
}

bool is_identifier(value v)
{
    return is(v, KIND_SYMBOL) || is(v, KIND_ALIAS);
}

static bool is_from_macro(value v, enum kind kind)
{
    return is(v, kind) && ((struct head *)v)->from_macro;
}

/* Only what a macro built is copied. The rest holds no alias, and may be circular. */
value strip(value datum)
{
    need_stack(0);
    while (is(datum, KIND_ALIAS))
        datum = kgc_load(&((struct alias *)datum)->name);
    if (is_from_macro(datum, KIND_VECTOR)) {
        struct vector *from = datum, *to = make_vector(extent_of(from));
        for (size_t i = 0; i < extent_of(from); i++)
            kgc_store_value(&to->items[i], strip(kgc_load_value(&from->items[i])));
        return to;
    }
    if (!is_from_macro(datum, KIND_PAIR))
        return datum;
    struct builder items = {NIL, NULL};
    while (is_from_macro(datum, KIND_PAIR))
        add_item(&items, strip(pop(&datum)));
    return end_list(&items, strip(datum));
}

struct binding resolve(value identifier, struct scope *scope)
{
    value entry;
    for (;;) {
        entry = find_entry(identifier, kgc_load_value(&scope->entries));
        struct scope *parent = kgc_load(&scope->parent);
        if (entry || (!parent && !is(identifier, KIND_ALIAS)))
            break;
        if (parent) {
            scope = parent;
        } else {
            struct alias *alias = identifier;
            scope = kgc_load(&alias->scope);
            identifier = kgc_load(&alias->name);
        }
    }
    struct symbol *symbol = strip(identifier);
    value meaning = entry ? cdr(entry) : kgc_load_value(&symbol->globals[scope->space]);
    return (struct binding){symbol, scope, entry, meaning && is(meaning, KIND_MACRO) ? meaning : 0};
}

static void add_entry(struct scope *scope, value identifier, value meaning)
{
    value entry = cons(identifier, meaning);
    kgc_store(&scope->entries, cons(entry, kgc_load_value(&scope->entries)));
}

uint32_t bind_variable(struct scope *scope, value identifier)
{
    add_entry(scope, identifier, kgc_from_integer(scope->frame_size));
    return scope->frame_size++;
}

void bind_macro(struct scope *scope, value identifier, struct macro *macro)
{
    if (kgc_load(&scope->parent))
        add_entry(scope, identifier, macro);
    else
        define_global(strip(identifier), scope->space, macro);
}

void bad_syntax(value form)
{
    fail(strip(form), "bad syntax:");
}
