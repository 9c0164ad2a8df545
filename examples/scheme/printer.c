/* Data to text, and the report of an error. */
#include "code.h"

#include <stdio.h>
#include <string.h>

enum { BRIEF_BYTES = 300 };

struct printer {
    struct text *text;
    enum style style;
    size_t limit; /* on the text's length */
};

static void print_value(const struct printer *printer, value v, struct walk walk);

static bool is_full(const struct printer *printer)
{
    return printer->text->length >= printer->limit;
}

static void add_hexadecimal(struct text *text, const char *before, uint32_t code, const char *after)
{
    add_text(text, before);
    print_number(text, kgc_from_integer(code), 16);
    add_text(text, after);
}

static bool is_control(uint32_t code)
{
    return code < ' ' || (code >= 0x7f && code <= 0xa0);
}

static void print_character(const struct printer *printer, uint32_t code)
{
    if (printer->style != STYLE_DISPLAY)
        add_text(printer->text, "#\\");
    if (printer->style != STYLE_DISPLAY && character_name(code))
        add_text(printer->text, character_name(code));
    else if (printer->style != STYLE_DISPLAY && is_control(code))
        add_hexadecimal(printer->text, "x", code, "");
    else
        add_character(printer->text, code);
}

/* `quote` is "" where nothing is to be escaped. */
static void add_escaped(struct text *text, uint32_t code, const char *quote)
{
    if (*quote && (code == (uint32_t)*quote || code == '\\'))
        add_text(text, "\\");
    if (!*quote || !is_control(code))
        add_character(text, code);
    else if (code == '\n' || code == '\t' || code == '\r')
        add_text(text, code == '\n' ? "\\n" : code == '\t' ? "\\t" : "\\r");
    else
        add_hexadecimal(text, "\\x", code, ";");
}

static void print_string(const struct printer *printer, const struct string *string, bool is_bare)
{
    const char *quote = is_bare ? "" : "\"";
    add_text(printer->text, quote);
    for (size_t i = 0; i < extent_of(string) && !is_full(printer); i++)
        add_escaped(printer->text, string->characters[i], quote);
    add_text(printer->text, quote);
}

static void print_symbol(const struct printer *printer, const struct symbol *symbol)
{
    const char *quote = printer->style != STYLE_DISPLAY && needs_bars(symbol) ? "|" : "";
    const char *end = symbol->name + extent_of(symbol);
    add_text(printer->text, quote);
    for (const char *at = symbol->name; at < end && !is_full(printer);)
        add_escaped(printer->text, decode_utf8(&at, end), quote);
    add_text(printer->text, quote);
}

/* A brief print ends by itself. */
static void visit(const struct printer *printer, struct walk *walk, value object)
{
    if (printer->style != STYLE_BRIEF)
        step(walk, object);
}

static void print_items(const struct printer *printer, value list, struct walk walk)
{
    for (const char *gap = ""; is(list, KIND_PAIR) && !is_full(printer); gap = " ") {
        visit(printer, &walk, list);
        add_text(printer->text, gap);
        print_value(printer, pop(&list), walk);
    }
    if (list != NIL && !is_full(printer)) {
        add_text(printer->text, " . ");
        print_value(printer, list, walk);
    }
}

static void print_vector(const struct printer *printer, struct vector *vector, struct walk walk)
{
    visit(printer, &walk, vector);
    for (size_t i = 0; i < extent_of(vector) && !is_full(printer); i++) {
        add_text(printer->text, i ? " " : "");
        print_value(printer, kgc_load_value(&vector->items[i]), walk);
    }
}

static void print_bytevector(const struct printer *printer, const struct bytevector *bytevector)
{
    add_text(printer->text, "#u8(");
    for (size_t i = 0; i < extent_of(bytevector) && !is_full(printer); i++) {
        add_text(printer->text, i ? " " : "");
        print_number(printer->text, kgc_from_integer(bytevector->bytes[i]), 10);
    }
    add_text(printer->text, is_full(printer) ? "" : ")");
}

static void print_error(const struct printer *printer, struct error *error, struct walk walk)
{
    value message = kgc_load_value(&error->message), irritants = kgc_load_value(&error->irritants);
    visit(printer, &walk, error);
    if (is(message, KIND_STRING))
        print_string(printer, message, true);
    else
        print_value(printer, message, walk);
    add_text(printer->text, irritants == NIL ? "" : " ");
    print_items(printer, irritants, walk);
}

static void print_opaque(const struct printer *printer, value v, struct walk walk)
{
    enum kind kind = ((struct head *)v)->kind;
    value detail = kind == KIND_CLOSURE                              ? closure_name(v)
                   : kind == KIND_RECORD || kind == KIND_RECORD_TYPE ? record_type_name(v)
                   : kind == KIND_THREAD                             ? thread_id(v)
                                                                     : FALSE;
    add_text(printer->text, "#<");
    add_text(printer->text, kind_name(kind));
    add_text(printer->text, detail != FALSE || kind == KIND_ERROR ? " " : "");
    if (kind == KIND_ERROR)
        print_error(printer, v, walk);
    else if (detail != FALSE)
        print_value(printer, detail, walk);
    add_text(printer->text, ">");
}

static void print_value(const struct printer *printer, value v, struct walk walk)
{
    static const char *const constants[] = {"#f", "#t", "()", "#<unspecified>", "#<eof>"};
    struct text *text = printer->text;
    if (printer->style != STYLE_BRIEF)
        need_stack(0);
    if (is_full(printer))
        return;
    if (kgc_is_integer(v) || is(v, KIND_FLONUM)) {
        print_number(text, v, 10);
    } else if (tag_of(v) == TAG_CHARACTER) {
        print_character(printer, (uint32_t)((uintptr_t)v >> TAG_BITS));
    } else if (tag_of(v) == TAG_CONSTANT) {
        add_text(text, constants[(uintptr_t)v >> TAG_BITS]);
    } else if (tag_of(v) == TAG_PRIMITIVE) {
        add_text(text, "#<procedure ");
        add_text(text, primitive_of(v)->name);
        add_text(text, ">");
    } else if (is(v, KIND_STRING)) {
        print_string(printer, v, printer->style == STYLE_DISPLAY);
    } else if (is(v, KIND_BYTEVECTOR)) {
        print_bytevector(printer, v);
    } else if (is(v, KIND_SYMBOL)) {
        print_symbol(printer, v);
    } else if (is(v, KIND_PAIR)) {
        add_text(text, "(");
        print_items(printer, v, walk);
        add_text(text, is_full(printer) ? "" : ")");
    } else if (is(v, KIND_VECTOR)) {
        add_text(text, "#(");
        print_vector(printer, v, walk);
        add_text(text, is_full(printer) ? "" : ")");
    } else {
        print_opaque(printer, v, walk);
    }
}

void print(struct text *text, value v, enum style style)
{
    print_value(&(struct printer){text, style, SIZE_MAX}, v, (struct walk){0});
}

/* This cannot fail: the text stays within its first buffer. */
void report(const struct failure *failure)
{
    struct text text;
    start_text(&text);
    struct printer printer = {&text, STYLE_BRIEF, BRIEF_BYTES};
    place where = failure->place;
    if (!failure->raised) {
        add_text(&text, failure->message);
    } else if (is(failure->raised, KIND_ERROR)) {
        where = extent_of(failure->raised);
        print_error(&printer, failure->raised, (struct walk){0});
    } else {
        add_text(&text, "uncaught exception: ");
        print_value(&printer, failure->raised, (struct walk){0});
    }
    add_text(&text, is_full(&printer) ? "..." : "");
    fflush(stdout);
    if (where)
        fprintf(stderr, "%s:%u: %s\n", file_of_place(where), (uint32_t)where, text.bytes);
    else
        fprintf(stderr, "kgc-scheme: %s\n", text.bytes);
}
