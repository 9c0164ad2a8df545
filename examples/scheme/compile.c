/* Forms to trees of nodes. Only the core forms are here: syntax.scm derives the rest. */
#include "code.h"

#include <string.h>

KGC_DEFINE_TYPE_WITH_REFS(node_type, struct node, parts);

/* Counts macro expansions too, so one that never ends is an error. */
enum { MOST_NESTING = 10000 };

/* Where a form stands. */
struct site {
    struct scope *scope;
    place place;
    unsigned nesting;
    bool is_top_level;
};

typedef struct node *form_compiler(value form, struct site site);

static form_compiler compile, compile_quote, compile_if, compile_or, compile_begin, compile_lambda,
    compile_set, compile_define, compile_define_syntax, compile_syntax_error;

static const struct special_form {
    const char *name;
    form_compiler *compile; /* NULL for the two that include files */
    uint32_t least, most;   /* operands */
} special_forms[] = {
    {"quote", compile_quote, 1, 1},
    {"if", compile_if, 2, 3},
    {"or", compile_or, 0, ANY},
    {"begin", compile_begin, 0, ANY},
    {"lambda", compile_lambda, 2, ANY},
    {"set!", compile_set, 2, 2},
    {"define", compile_define, 2, ANY},
    {"define-syntax", compile_define_syntax, 2, 2},
    {"syntax-error", compile_syntax_error, 1, ANY},
    {"include", NULL, 1, ANY},
    {"include-ci", NULL, 1, ANY},
};

void start_compiler(void)
{
    for (size_t i = 0; i < sizeof special_forms / sizeof *special_forms; i++)
        define_global(intern(special_forms[i].name, strlen(special_forms[i].name)), SPACE_PRELUDE,
                      make_special_form(i + 1));
}

/* The site of a form or of a list's next item, which errors now blame. */
static struct site inside(struct site site, value form)
{
    if (is(form, KIND_PAIR) && extent_of(form))
        site.place = extent_of(form);
    self->place = site.place;
    return site;
}

static struct site deeper(struct site site)
{
    need_stack(0);
    if (++site.nesting > MOST_NESTING)
        fail(NULL, "code or a macro's expansion nests more than %d deep", MOST_NESTING);
    return site;
}

static struct node *make_node(enum operation operation, value parts, struct site site)
{
    size_t count = list_length(parts);
    struct node *node = allocated(kgc_new_flexible(&node_type, count));
    node->operation = operation;
    node->count = (uint32_t)count;
    node->place = site.place;
    for (size_t i = 0; i < count; i++)
        kgc_store_value(&node->parts[i], pop(&parts));
    return node;
}

static struct node *constant(value v, struct site site)
{
    return make_node(OP_CONSTANT, cons(v, NIL), site);
}

static struct node *series(enum operation operation, value nodes, value if_empty, struct site site)
{
    if (nodes == NIL)
        return constant(if_empty, site);
    return cdr(nodes) == NIL ? car(nodes) : make_node(operation, nodes, site);
}

static struct builder compile_all(value forms, struct site site)
{
    struct builder nodes = {NIL, NULL};
    for (; forms != NIL; forms = cdr(forms))
        add_item(&nodes, compile(car(forms), inside(site, forms)));
    return nodes;
}

/* Reads the variable, or sets it if there is a `source`. */
static struct node *access_variable(value name, struct node *source, struct site site)
{
    struct binding binding = resolve(name, site.scope);
    self->place = site.place;
    if (binding.macro)
        fail(binding.symbol, "syntax is not a variable:");
    enum operation operation =
        binding.entry ? (source ? OP_SET_LOCAL : OP_LOCAL) : (source ? OP_SET_GLOBAL : OP_GLOBAL);
    struct node *node =
        make_node(operation, cons(binding.symbol, source ? cons(source, NIL) : NIL), site);
    node->index =
        binding.entry ? (uint32_t)kgc_to_integer(cdr(binding.entry)) : binding.scope->space;
    for (struct scope *scope = site.scope; binding.entry && scope != binding.scope; node->depth++)
        scope = kgc_load(&scope->parent);
    return node;
}

/* A `begin` with the forms of the files. The prelude reads them. */
static value include_files(value form, place where, bool folds_case)
{
    const char *includer = where ? file_of_place(where) : "";
    value args[] = {strip(cdr(form)), string_from_utf8(includer, strlen(includer)),
                    boolean(folds_case)};
    value forms = call(eval(intern("%include", strlen("%include")), SPACE_PRELUDE), 3, args);
    self->who = NULL;
    return cons(make_alias(intern("begin", strlen("begin")), make_scope(NULL, SPACE_PRELUDE)),
                forms);
}

/* Expands *form until it is no macro's use. Returns the compiler of its special form, or NULL. */
static form_compiler *expand_head(value *form, struct site *site)
{
    for (;;) {
        *site = deeper(inside(*site, *form));
        if (!is(*form, KIND_PAIR))
            return NULL;
        value head = car(*form), end;
        struct macro *macro = is_identifier(head) ? resolve(head, site->scope).macro : NULL;
        if (macro && !extent_of(macro)) {
            *form = expand(macro, *form, site->scope);
            continue;
        }
        const struct special_form *special = macro ? &special_forms[extent_of(macro) - 1] : NULL;
        size_t operands = count_pairs(cdr(*form), &end);
        if (end != NIL || (special && (operands < special->least || operands > special->most)))
            bad_syntax(*form);
        if (!special || special->compile)
            return special ? special->compile : NULL;
        *form = include_files(*form, site->place, strcmp(special->name, "include-ci") == 0);
    }
}

static struct node *compile(value form, struct site site)
{
    form_compiler *special = expand_head(&form, &site);
    if (special != compile_begin && special != compile_define && special != compile_define_syntax &&
        special != compile_if)
        site.is_top_level = false;
    if (special)
        return special(form, site);
    if (is_identifier(form))
        return access_variable(form, NULL, site);
    if (form == NIL)
        bad_syntax(form);
    if (!is(form, KIND_PAIR))
        return constant(strip(form), site);
    struct node *node = make_node(OP_CALL, compile_all(form, site).list, site);
    struct node *callee = kgc_load(&node->parts[0]);
    if (callee->operation == OP_LAMBDA && !callee->takes_rest &&
        callee->required == node->count - 1U)
        node->operation = OP_LET;
    return node;
}

static struct node *compile_quote(value form, struct site site)
{
    return constant(strip(car(cdr(form))), site);
}

static struct node *compile_if(value form, struct site site)
{
    struct builder parts = compile_all(cdr(form), site);
    while (list_length(parts.list) < 3)
        add_item(&parts, constant(UNSPECIFIED, site));
    return make_node(OP_IF, parts.list, site);
}

static struct node *compile_or(value form, struct site site)
{
    return series(OP_OR, compile_all(cdr(form), site).list, FALSE, site);
}

static struct node *compile_begin(value form, struct site site)
{
    return series(OP_SEQUENCE, compile_all(cdr(form), site).list, UNSPECIFIED, site);
}

static value expect_identifier(value v, value form)
{
    if (!is_identifier(v))
        bad_syntax(form);
    return v;
}

static struct node *compile_set(value form, struct site site)
{
    value name = expect_identifier(car(cdr(form)), form);
    return access_variable(name, compile(car(cdr(cdr(form))), site), site);
}

static struct node *compile_syntax_error(value form, struct site site)
{
    self->place = site.place;
    raise_error(strip(car(cdr(form))), strip(cdr(cdr(form))));
}

static void define_syntax(value form, struct scope *scope)
{
    value name = expect_identifier(car(cdr(form)), form);
    bind_macro(scope, name, make_macro(car(cdr(cdr(form))), scope));
}

static value defined_name(value form)
{
    value target = car(cdr(form));
    if (!is(target, KIND_PAIR) && cdr(cdr(cdr(form))) != NIL)
        bad_syntax(form);
    return expect_identifier(is(target, KIND_PAIR) ? car(target) : target, form);
}

static struct node *compile_procedure(value parameters, value body, struct site site);

static struct node *compile_defined_value(value form, struct site site)
{
    value target = car(cdr(form)), rest = cdr(cdr(form));
    site.is_top_level = false;
    struct node *node = is(target, KIND_PAIR) ? compile_procedure(cdr(target), rest, site)
                                              : compile(car(rest), inside(site, rest));
    if (node->operation == OP_LAMBDA)
        kgc_store(&node->parts[0], strip(defined_name(form)));
    return node;
}

/* Binds a body's definitions, since any of its forms may use them. Adds to `found` each form as
 * (place name . form), where the name is FALSE for an expression. */
static void scan_body(value forms, struct site outer, struct builder *found)
{
    for (; forms != NIL; forms = cdr(forms)) {
        value form = car(forms);
        struct site site = inside(outer, forms);
        form_compiler *special = expand_head(&form, &site);
        if (special == compile_begin) {
            scan_body(cdr(form), site, found);
        } else if (special == compile_define_syntax) {
            define_syntax(form, site.scope);
        } else {
            value name = special == compile_define ? defined_name(form) : FALSE;
            if (name != FALSE)
                bind_variable(site.scope, name);
            add_item(found, cons(kgc_from_integer((intptr_t)site.place), cons(name, form)));
        }
    }
}

static struct node *compile_body(value forms, struct site site)
{
    struct builder found = {NIL, NULL}, nodes = {NIL, NULL};
    scan_body(forms, site, &found);
    while (found.list != NIL) {
        value item = pop(&found.list);
        site.place = (place)kgc_to_integer(pop(&item));
        value name = pop(&item);
        add_item(&nodes, name == FALSE
                             ? compile(item, site)
                             : access_variable(name, compile_defined_value(item, site), site));
    }
    return series(OP_SEQUENCE, nodes.list, UNSPECIFIED, site);
}

static void bind_parameter(struct scope *scope, value name)
{
    if (!is_identifier(name))
        fail(strip(name), "expected a variable's name, got");
    if (find_entry(name, kgc_load_value(&scope->entries)))
        fail(strip(name), "a variable is bound twice:");
    bind_variable(scope, name);
}

static struct node *compile_procedure(value parameters, value body, struct site site)
{
    site = deeper(site);
    site.scope = make_scope(site.scope, site.scope->space);
    uint32_t required = 0;
    for (; is(parameters, KIND_PAIR); required++)
        bind_parameter(site.scope, pop(&parameters));
    if (parameters != NIL)
        bind_parameter(site.scope, parameters);
    struct node *node =
        make_node(OP_LAMBDA, cons(FALSE, cons(compile_body(body, site), NIL)), site);
    node->frame_size = site.scope->frame_size;
    node->required = required;
    node->takes_rest = parameters != NIL;
    return node;
}

static struct node *compile_lambda(value form, struct site site)
{
    return compile_procedure(car(cdr(form)), cdr(cdr(form)), site);
}

/* scan_body has taken the definitions that are in a body. */
static void need_top_level(value form, struct site site)
{
    if (!site.is_top_level)
        fail(strip(form), "a definition belongs in a body or at the top level:");
}

static struct node *compile_define(value form, struct site site)
{
    need_top_level(form, site);
    struct symbol *symbol = strip(defined_name(form));
    if (resolve(symbol, site.scope).macro) /* so that a recursive call is no macro's use */
        define_global(symbol, site.scope->space, NULL);
    value parts = cons(symbol, cons(compile_defined_value(form, site), NIL));
    struct node *node = make_node(OP_DEFINE_GLOBAL, parts, site);
    node->index = site.scope->space;
    return node;
}

static struct node *compile_define_syntax(value form, struct site site)
{
    need_top_level(form, site);
    define_syntax(form, site.scope);
    return constant(UNSPECIFIED, site);
}

value eval(value form, enum space space)
{
    self->who = NULL;
    struct site site = {make_scope(NULL, space), self->place, 0, true};
    return evaluate(compile(form, site), NULL);
}
