/* How Scheme's values lie in kgc's heap. Start reading here, and go on to heap.c.
 *
 *     ...............1   a fixnum, in kgc's own encoding
 *     code point   010   a character
 *     number       100   a constant
 *     address      110   a static struct primitive
 *     address      000   an object, or NULL in a variable that has no value yet
 *
 * Threads may race on any object and the interpreter stays sound, because a slot is read and
 * written whole, an object's kind and length never change, and code checks what it has loaded
 * rather than loading it again. */
#ifndef SCHEME_VALUE_H
#define SCHEME_VALUE_H

#include <kgc.h>

typedef void *value;

enum { TAG_BITS = 3, TAG_MASK = 7, TAG_CHARACTER = 2, TAG_CONSTANT = 4, TAG_PRIMITIVE = 6 };

#define CONSTANT(number) ((value)((uintptr_t)(number) << TAG_BITS | TAG_CONSTANT))
#define FALSE CONSTANT(0)
#define TRUE CONSTANT(1)
#define NIL CONSTANT(2)
#define UNSPECIFIED CONSTANT(3)
#define END_OF_FILE CONSTANT(4)
#define TAIL_CALL CONSTANT(5) /* see enter. No program meets it. */

#define FIXNUM_MAX (INTPTR_MAX >> 1)
#define FIXNUM_MIN (INTPTR_MIN >> 1)

enum kind {
    KIND_FLONUM,
    KIND_PAIR,
    KIND_VECTOR,
    KIND_STRING,
    KIND_BYTEVECTOR,
    KIND_SYMBOL,
    KIND_CLOSURE,
    KIND_CONTINUATION,
    KIND_VALUES,
    KIND_ERROR,
    KIND_RECORD_TYPE,
    KIND_RECORD,
    KIND_PORT,
    KIND_THREAD,
    KIND_MUTEX,
    KIND_WEAK_BOX,
    KIND_EPHEMERON,
    KIND_WEAK_TABLE,
    KIND_MACRO,
    KIND_ALIAS
};

/* A file's number above a line's. Zero is nowhere, which is where the prelude is. */
typedef uint64_t place;

/* Begins each object. kgc_type_of and kgc_count_of could stand in for it, but they are calls. */
struct head {
    uint64_t kind : 8;
    uint64_t from_macro : 1; /* a pair or vector that may hold aliases */
    uint64_t extent : 55;    /* a length, or the place where a pair was read */
};

struct flonum {
    struct head head;
    union {
        double number;
        uint64_t bits;
    };
};

struct pair {
    struct head head;
    kgc_ref car, cdr;
};

struct vector {
    struct head head;
    kgc_ref items[];
};

struct string {
    struct head head;
    uint32_t characters[];
};

struct bytevector {
    struct head head;
    uint8_t bytes[];
};

/* The prelude has globals of its own, so a program that redefines `append` does not break it. */
enum space { SPACE_PROGRAM, SPACE_PRELUDE };

struct symbol {
    struct head head;
    kgc_ref globals[2];
    char name[]; /* UTF-8, with a NUL after it */
};

struct closure {
    struct head head;
    kgc_ref lambda, frame;
};

enum error_class { OTHER_ERROR, READ_ERROR, FILE_ERROR };

struct error {
    struct head head; /* with the place */
    kgc_ref message, irritants;
    enum error_class class;
};

/* Gives a kind to something that has none: a list of values, or one of kgc's weak objects. */
struct box {
    struct head head;
    kgc_ref content;
};

struct primitive {
    const char *name;
    value (*function)(size_t count, value *args);
    uint32_t least, most;
};

static inline uintptr_t tag_of(value v)
{
    return (uintptr_t)v & TAG_MASK;
}

static inline bool is(value v, enum kind kind)
{
    return !kgc_is_immediate(v) && ((struct head *)v)->kind == kind;
}

static inline size_t extent_of(const void *object)
{
    return ((const struct head *)object)->extent;
}

static inline value boolean(bool truth)
{
    return truth ? TRUE : FALSE;
}

static inline value character(uint32_t code)
{
    return (value)((uintptr_t)code << TAG_BITS | TAG_CHARACTER);
}

static inline value from_primitive(const struct primitive *primitive)
{
    return (value)((uintptr_t)primitive | TAG_PRIMITIVE);
}

static inline const struct primitive *primitive_of(value v)
{
    return (const struct primitive *)((uintptr_t)v - TAG_PRIMITIVE);
}

static inline double flonum_of(value v)
{
    return ((struct flonum *)v)->number;
}

#endif
