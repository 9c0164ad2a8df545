/* What the interpreter's files offer each other. Any function here may raise a Scheme error, and
 * so not return. */
#ifndef SCHEME_SCHEME_H
#define SCHEME_SCHEME_H

#include "value.h"

#define NORETURN __attribute__((noreturn, cold))
#define FORMAT(at) __attribute__((format(printf, at, (at) + 1)))
#define ANY UINT32_MAX

/* Begins the definition of a procedure that takes from `least` to `most` arguments. The linker
 * gathers them all. Only the prelude sees a name that starts with %. */
#define PRIMITIVE(id, name, least, most)                                                           \
    static value scheme_##id(size_t count, value *args);                                           \
    __attribute__((used, aligned(8),                                                               \
                   section("primitives"))) static const struct primitive id##_primitive = {        \
        name, scheme_##id, least, most};                                                           \
    static value scheme_##id(__attribute__((unused)) size_t count,                                 \
                             __attribute__((unused)) value *args)

#define PREDICATE(id, name, test)                                                                  \
    PRIMITIVE(id, name, 1, 1)                                                                      \
    {                                                                                              \
        value v = args[0];                                                                         \
        return boolean(test);                                                                      \
    }

/* Defines =, <, >, <= and >= between `prefix` and `suffix`. order(a, b) gives an enum order. */
#define COMPARISONS(order, prefix, suffix)                                                         \
    COMPARISON(order##_same, prefix "=" suffix, order, SAME)                                       \
    COMPARISON(order##_less, prefix "<" suffix, order, LESS)                                       \
    COMPARISON(order##_more, prefix ">" suffix, order, MORE)                                       \
    COMPARISON(order##_at_most, prefix "<=" suffix, order, LESS | SAME)                            \
    COMPARISON(order##_at_least, prefix ">=" suffix, order, MORE | SAME)

#define COMPARISON(id, name, order, wanted)                                                        \
    PRIMITIVE(id, name, 2, ANY)                                                                    \
    {                                                                                              \
        bool holds = true;                                                                         \
        for (size_t i = 1; i < count; i++)                                                         \
            holds &= (order(args[i - 1], args[i]) & (wanted)) != 0;                                \
        return boolean(holds);                                                                     \
    }

enum order { UNORDERED = 0, LESS = 1, SAME = 2, MORE = 4 };

#define ORDER(a, b) ((a) < (b) ? LESS : (a) > (b) ? MORE : (a) == (b) ? SAME : UNORDERED)

/* ---- control.c ---- */

/* A thread's state. kgc does not scan thread-local variables, so this lives on the thread's stack,
 * where plain pointers are roots, and only its address is thread-local. */
struct context {
    uintptr_t stack_limit;
    place place;                  /* of the latest call that the program made */
    const char *who;              /* the running primitive, for messages */
    value thread;                 /* its Scheme object */
    value parameters;             /* an association list of what `parameterize` has bound */
    enum error_class error_class; /* of the next error that is raised */
    struct landing *landing, *handler;
    struct node *next_node; /* with next_frame, what TAIL_CALL stands for */
    kgc_ref *next_frame;
};

extern __thread struct context *self;

/* What ended a computation: a raised value, or else a message that needs no memory. */
struct failure {
    value raised;
    const char *message;
    place place;
};

typedef value action(void *data);

/* Makes `context`, a local, the thread's own. `room` is the stack that is left, in bytes. */
void enter_context(struct context *context, size_t room);
/* Returns body(data), or NULL and the failure that nothing in it handled. */
value attempt(action *body, void *data, struct failure *failure);
value call_thunk(void *thunk);
NORETURN void resume(value continuation, value result);
NORETURN void raise_error(value message, value irritants);
/* `irritant` may be NULL. */
NORETURN FORMAT(2) void fail(value irritant, const char *format, ...);
NORETURN void fail_again(const struct failure *failure);
/* For when the stack or the heap has run out: unwinds before it calls a handler. */
NORETURN void give_up(const char *message);
value parameter_value(value parameter, value otherwise);

static inline void need_stack(size_t bytes)
{
    if (__builtin_expect((uintptr_t)__builtin_frame_address(0) < self->stack_limit + bytes, 0))
        give_up("recursion is too deep");
}

/* ---- heap.c ---- */

void start_heap(void);
void renew_reserve(void);
void collect_and_finalize(void);
NORETURN void out_of_memory(void);
void finalize_with(void *object, void (*finalizer)(void *object, void *data));
void *with_head(void *object, enum kind kind, size_t extent);
value cons(value first, value rest);
value make_flonum(double number);
struct vector *make_vector(size_t length);
struct string *make_string(size_t length);
struct bytevector *make_bytevector(size_t length);
value make_box(enum kind kind, value content);
value unbox(value box, enum kind kind);
value make_error(value message, value irritants, place where);
const char *kind_name(enum kind kind);
NORETURN void wrong_kind(value v, enum kind kind);
/* An index that is less than `limit`. */
size_t expect_index(value v, size_t limit);

/* Returns the result of an allocation, unless it failed. */
static inline void *allocated(void *object)
{
    if (!object)
        out_of_memory();
    return object;
}

static inline void *expect(value v, enum kind kind)
{
    if (!is(v, kind))
        wrong_kind(v, kind);
    return v;
}

/* ---- text.c ---- */

/* UTF-8 that is being put together, always with a NUL after it. It must be a local: it outgrows
 * `first` into the heap, so an error leaks nothing. */
struct text {
    char *bytes;
    size_t length, capacity;
    char first[1024];
};

void start_text(struct text *text);
void add_bytes(struct text *text, const char *bytes, size_t length);
void add_text(struct text *text, const char *bytes);
void add_character(struct text *text, uint32_t code);
void add_string(struct text *text, const struct string *string);
bool is_code_point(intptr_t code);
size_t utf8_length(char first);
/* Takes one character from *at, which is before `end`. */
uint32_t decode_utf8(const char **at, const char *end);
value string_from_utf8(const char *bytes, size_t length);

/* ---- symbols.c ---- */

void start_symbols(void);
struct symbol *intern(const char *name, size_t length);
void define_global(struct symbol *symbol, enum space space, value v);
/* Gives the program its copy of the prelude's globals. */
void export_prelude(void);
/* The first line of a file. */
place place_of_file(struct symbol *name);
const char *file_of_place(place where);

/* ---- reader.c ---- */

struct source {
    const char *at, *end;
    place place;
    /* Sets `at` and `end` to the next whole lines, if there are any. NULL for a memory buffer. */
    bool (*refill)(struct source *source);
};

/* The next datum, or END_OF_FILE. It leaves the place of the datum in self->place. */
value read_datum(struct source *source);
/* The next byte, which stays unread, or -1. */
int peek_byte(struct source *source);
int take_byte(struct source *source);
const char *character_name(uint32_t code);
/* Whether the reader needs bars around this symbol. */
bool needs_bars(const struct symbol *symbol);

/* ---- printer.c ---- */

/* STYLE_BRIEF is for `report`. It writes, but stops early, and so takes any datum. */
enum style { STYLE_DISPLAY, STYLE_WRITE, STYLE_BRIEF };

void print(struct text *text, value v, enum style style);
void report(const struct failure *failure);

/* ---- numerals.c ---- */

/* These take text that has a NUL after it. Parsing gives FALSE for what is no numeral. */
bool is_numeral(const char *text, size_t length, int radix);
value parse_number(const char *text, size_t length, int radix);
void print_number(struct text *text, value number, int radix);

/* ---- lists.c ---- */

/* Finds a cycle on a path through data, by Brent's method. Zero it at the start of the path. */
struct walk {
    value mark;
    size_t steps;
};

bool comes_round(struct walk *walk, value object);
void step(struct walk *walk, value object);

/* A list that grows at its end. It starts as {NIL, NULL}. */
struct builder {
    value list;
    struct pair *last;
};

struct pair *add_item(struct builder *builder, value item);
value end_list(struct builder *builder, value tail);
value car(value pair);
value cdr(value pair);
/* Returns the first item, and moves *list on to the rest. */
value pop(value *list);
value list_of(size_t count, value *items);
/* The pairs in a chain, and in *end what follows them: a pair if it is circular. */
size_t count_pairs(value list, value *end);
size_t list_length(value list);
/* The first pair in an association list whose car is `key`, or NULL. */
value find_entry(value key, value list);

/* ---- vectors.c ---- */

struct range {
    size_t start, count;
};

/* The part of a vector, string or bytevector that an optional start and end select. */
struct range expect_range(const void *sequence, size_t count, value *bounds);
/* The index `at`, from which the sequence must have `count` elements. */
size_t expect_room(const void *sequence, value at, size_t count);
struct vector *list_to_vector(value list);
value vector_to_list(struct vector *vector);

/* ---- bytevectors.c ---- */

struct bytes {
    uint8_t *start;
    size_t count;
};

uint8_t expect_byte(value v);
/* The part of a bytevector that an optional start and end select. */
struct bytes expect_bytes(value v, size_t count, value *bounds);
value bytevector_of(const void *bytes, size_t length);
value list_to_bytevector(value list);

/* ---- equality.c ---- */

bool is_eqv(value a, value b);
bool is_equal(value a, value b);
uint32_t hash_bytes(const void *bytes, size_t length);

/* ---- numbers.c and strings.c ---- */

double expect_real(value v);
uint32_t expect_character(value v);

/* ---- compile.c and eval.c ---- */

void start_compiler(void);
value eval(value form, enum space space);
value call(value procedure, size_t count, value *args);
/* The same in tail position: a primitive must return the result, which may be TAIL_CALL. */
value enter(value procedure, size_t count, value *args);
value expect_procedure(value v);

/* ---- toplevel.c ---- */

extern char **command_line; /* ends with NULL */

void load_prelude(void);
void load_file(value name);
void run_source(const char *name, const char *text);
/* Returns false if it met an error and no person was typing. */
bool run_repl(void);
NORETURN void exit_scheme(int status);

/* ---- threads.c and mutexes.c ---- */

extern size_t stack_bytes;

/* Returns body(data), which runs with the lock held. */
value with_lock(pthread_mutex_t *lock, action *body, void *data);
/* Runs `body` as the first Scheme thread, and waits for every thread. Returns 1 if the body gave
 * FALSE or a thread failed and was not joined, 0 if not, or a negative errno. */
int run_threads(action *body);
value thread_id(value thread);

/* ---- records.c ---- */

value record_type_name(value v);

#endif
