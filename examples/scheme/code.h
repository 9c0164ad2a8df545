/* Compiled code, and the scopes in which it is compiled. Both are heap objects, so code that is no
 * longer reachable is collected.
 *
 * A frame is an array of references: the enclosing frame, and then one scope's variables. */
#ifndef SCHEME_CODE_H
#define SCHEME_CODE_H

#include "scheme.h"

/* With the parts that each has. */
enum operation {
    OP_CONSTANT,      /* a value */
    OP_LOCAL,         /* a symbol */
    OP_GLOBAL,        /* a symbol */
    OP_SET_LOCAL,     /* a symbol and a node */
    OP_SET_GLOBAL,    /* the same */
    OP_DEFINE_GLOBAL, /* the same */
    OP_LAMBDA,        /* a name or FALSE, and the body */
    OP_IF,            /* the rest have only nodes */
    OP_OR,
    OP_SEQUENCE,
    OP_CALL,
    OP_LET /* a call of a lambda that takes just these operands, which needs no closure */
};

struct node {
    enum operation operation;
    uint32_t count; /* of parts */
    place place;
    union {
        struct {
            uint32_t depth; /* in frames */
            uint32_t index; /* in the frame, or a global's space */
        };
        struct {
            uint32_t frame_size;
            uint32_t required : 31, takes_rest : 1;
        };
    };
    kgc_ref parts[];
};

/* A scope with no parent holds the globals of a space. */
struct scope {
    kgc_ref parent;
    kgc_ref entries; /* identifiers, each with its index or its macro */
    uint32_t frame_size;
    enum space space;
};

/* A name that a macro's template brought in. It is distinct from every other identifier, and if
 * nothing binds it, it means what `name` meant where the macro was defined. */
struct alias {
    struct head head;
    kgc_ref name, scope;
};

struct macro {
    struct head head; /* for a special form, with its number from 1 */
    kgc_ref ellipsis, literals, rules, scope;
};

/* What an identifier means. */
struct binding {
    struct symbol *symbol;
    struct scope *scope;
    value entry;         /* NULL for a global */
    struct macro *macro; /* NULL for a variable */
};

/* ---- scopes.c ---- */

struct scope *make_scope(struct scope *parent, enum space space);
value make_alias(value name, struct scope *scope);
bool is_identifier(value v);
/* The datum with each alias turned back into its symbol. */
value strip(value datum);
struct binding resolve(value identifier, struct scope *scope);
uint32_t bind_variable(struct scope *scope, value identifier);
void bind_macro(struct scope *scope, value identifier, struct macro *macro);
NORETURN void bad_syntax(value form);

/* ---- macros.c ---- */

struct macro *make_special_form(size_t number);
/* From a (syntax-rules ...) form. */
struct macro *make_macro(value form, struct scope *scope);
value expand(struct macro *macro, value form, struct scope *scope);

/* ---- eval.c ---- */

value evaluate(struct node *node, kgc_ref *frame);
value closure_name(struct closure *closure);

#endif
