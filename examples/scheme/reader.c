/* Text to data. Each pair remembers the line on which it began. */
#include "scheme.h"

#include <stdlib.h>
#include <string.h>

/* What read_item gives for tokens that are no datum. */
#define CLOSE_ROUND CONSTANT(16)
#define CLOSE_SQUARE CONSTANT(17)
#define DOT CONSTANT(18)
#define COMMENT CONSTANT(19)

static const struct {
    const char *name;
    uint32_t code;
} character_names[] = {{"null", 0},    {"alarm", 7},    {"backspace", 8},
                       {"tab", 9},     {"newline", 10}, {"return", 13},
                       {"escape", 27}, {"space", 32},   {"delete", 127}};

enum { NAMED_CHARACTERS = sizeof character_names / sizeof *character_names };

const char *character_name(uint32_t code)
{
    for (size_t i = 0; i < NAMED_CHARACTERS; i++)
        if (character_names[i].code == code)
            return character_names[i].name;
    return NULL;
}

int peek_byte(struct source *source)
{
    if (source->at == source->end && !(source->refill && source->refill(source)))
        return -1;
    return (unsigned char)*source->at;
}

/* Any of the three kinds of line ending reads as one newline. */
int take_byte(struct source *source)
{
    int byte = peek_byte(source);
    source->at += byte >= 0;
    if (byte == '\r') {
        source->at += source->at < source->end && *source->at == '\n';
        byte = '\n';
    }
    source->place += byte == '\n' && source->place;
    return byte;
}

static bool takes(struct source *source, const char *prefix)
{
    size_t length = strlen(prefix);
    if (peek_byte(source) < 0 || (size_t)(source->end - source->at) < length ||
        memcmp(source->at, prefix, length) != 0)
        return false;
    source->at += length;
    return true;
}

/* A source with no places leaves the blame with the caller of `read`. */
static void blame(place where)
{
    if (where)
        self->place = where;
}

static NORETURN void malformed(place where, const char *message)
{
    blame(where);
    fail(NULL, "%s", message);
}

static bool is_one_of(int byte, const char *set)
{
    return byte > 0 && strchr(set, byte);
}

static bool is_delimiter(int byte)
{
    return byte <= ' ' || is_one_of(byte, "()[]\";'`,|");
}

bool needs_bars(const struct symbol *symbol)
{
    const char *name = symbol->name;
    for (size_t i = 0; i < extent_of(symbol); i++)
        if (is_delimiter((unsigned char)name[i]) || !strncmp(&name[i], "\xc2\xa0", 2))
            return true;
    return !name[0] || name[0] == '#' || !strcmp(name, ".") || !strncmp(name, "\xef\xbb\xbf", 3) ||
           is_numeral(name, extent_of(symbol), 10);
}

static void skip_space(struct source *source)
{
    for (;;) {
        if (is_one_of(peek_byte(source), " \t\n\r\f\v"))
            take_byte(source);
        else if (takes(source, ";") || takes(source, "#!/") || takes(source, "#! "))
            while (peek_byte(source) >= 0 && take_byte(source) != '\n')
                continue;
        else if (!takes(source, "\xef\xbb\xbf") && !takes(source, "\xc2\xa0"))
            return; /* those were a byte-order mark and a no-break space */
    }
}

static value skip_block_comment(struct source *source, place start)
{
    for (size_t depth = 1; depth;) {
        if (takes(source, "|#"))
            depth--;
        else if (takes(source, "#|"))
            depth++;
        else if (take_byte(source) < 0)
            malformed(start, "this #| comment is never closed");
    }
    return COMMENT;
}

static void add_byte(struct text *text, int byte)
{
    add_bytes(text, &(char){(char)byte}, 1);
}

static void add_token(struct text *text, struct source *source)
{
    while (!is_delimiter(peek_byte(source)) && !takes(source, "\xc2\xa0"))
        add_byte(text, take_byte(source));
}

/* The code point that hexadecimal digits spell, or -1. */
static long parse_code(const char *digits)
{
    if (!digits[0] || digits[strspn(digits, "0123456789abcdefABCDEF")])
        return -1;
    long code = strtol(digits, NULL, 16);
    return is_code_point(code) ? code : -1;
}

static void add_escape(struct text *text, struct source *source)
{
    static const char letters[] = "abtnr\"\\|", meanings[] = "\a\b\t\n\r\"\\|";
    place start = source->place;
    int byte = take_byte(source);
    if (is_one_of(byte, letters)) {
        add_byte(text, meanings[strchr(letters, byte) - letters]);
    } else if (byte == 'x') {
        struct text digits;
        start_text(&digits);
        add_token(&digits, source);
        long code = parse_code(digits.bytes);
        if (code < 0 || !takes(source, ";"))
            malformed(start, "\\x needs a code point in hexadecimal and a semicolon");
        add_character(text, (uint32_t)code);
    } else {
        while (is_one_of(byte, " \t"))
            byte = take_byte(source);
        if (byte != '\n')
            malformed(start, "unknown escape after a backslash");
        while (is_one_of(peek_byte(source), " \t"))
            take_byte(source);
    }
}

static value read_quoted(struct text *text, struct source *source)
{
    place start = source->place;
    int quote = take_byte(source);
    for (int byte; (byte = take_byte(source)) != quote;) {
        if (byte < 0)
            malformed(start, quote == '"' ? "this string is never closed"
                                          : "this |symbol| is never closed");
        if (byte == '\\')
            add_escape(text, source);
        else
            add_byte(text, byte);
    }
    return quote == '"' ? string_from_utf8(text->bytes, text->length)
                        : intern(text->bytes, text->length);
}

static value read_character(struct text *text, struct source *source)
{
    if (peek_byte(source) < 0)
        malformed(source->place, "no character follows #\\");
    uint32_t first = is_one_of(peek_byte(source), "\r\n") ? (uint32_t)take_byte(source)
                                                          : decode_utf8(&source->at, source->end);
    add_character(text, first);
    size_t first_length = text->length;
    if (!is_delimiter((int)first))
        add_token(text, source);
    if (text->length == first_length)
        return character(first);
    for (size_t i = 0; i < NAMED_CHARACTERS; i++)
        if (!strcmp(text->bytes, character_names[i].name))
            return character(character_names[i].code);
    long code = first == 'x' ? parse_code(text->bytes + 1) : -1;
    if (code < 0)
        fail(string_from_utf8(text->bytes, text->length), "unknown character name:");
    return character((uint32_t)code);
}

/* Not inlined, to keep the text out of the recursive functions' frames. */
static __attribute__((noinline)) value read_atom(struct source *source)
{
    struct text text;
    start_text(&text);
    if (is_one_of(peek_byte(source), "\"|"))
        return read_quoted(&text, source);
    if (takes(source, "#\\"))
        return read_character(&text, source);
    add_token(&text, source);
    if (!text.length)
        fail(NULL, "stray byte 0x%02x: source must be text in UTF-8", take_byte(source));
    value number = parse_number(text.bytes, text.length, 10);
    if (number != FALSE)
        return number;
    if (text.bytes[0] != '#')
        return strcmp(text.bytes, ".") ? intern(text.bytes, text.length) : DOT;
    if (!strcasecmp(text.bytes, "#t") || !strcasecmp(text.bytes, "#true"))
        return TRUE;
    if (!strcasecmp(text.bytes, "#f") || !strcasecmp(text.bytes, "#false"))
        return FALSE;
    fail(string_from_utf8(text.bytes, text.length), "unknown syntax:");
}

static value read_item(struct source *source, place *start);

static value expect_datum(value item, place where)
{
    if (item == CLOSE_ROUND || item == CLOSE_SQUARE)
        malformed(where, item == CLOSE_ROUND ? "unexpected )" : "unexpected ]");
    if (item == DOT)
        malformed(where, "unexpected dot");
    return item;
}

static value read_needed(struct source *source, place after)
{
    place start;
    value item = read_item(source, &start);
    if (item == END_OF_FILE)
        malformed(after, "the text ends where a datum must follow");
    return expect_datum(item, start);
}

static value read_list(struct source *source, place opened, value close, bool takes_dot)
{
    struct builder items = {NIL, NULL};
    for (;;) {
        place start;
        value item = read_item(source, &start);
        if (item == close)
            return items.list;
        if (item == END_OF_FILE)
            malformed(opened, "this list is never closed");
        if (item == DOT && items.last && takes_dot) {
            value tail = read_needed(source, start);
            if (read_item(source, &(place){0}) != close)
                malformed(start, "a list must end one datum after its dot");
            return end_list(&items, tail);
        }
        place where = items.last ? start : opened;
        add_item(&items, expect_datum(item, start))->head.extent = where;
    }
}

static value read_token(struct source *source, place start)
{
    static const char *const prefixes[][2] = {
        {"'", "quote"}, {"`", "quasiquote"}, {",@", "unquote-splicing"}, {",", "unquote"}};
    if (peek_byte(source) < 0)
        return END_OF_FILE;
    if (takes(source, "("))
        return read_list(source, start, CLOSE_ROUND, true);
    if (takes(source, "["))
        return read_list(source, start, CLOSE_SQUARE, true);
    if (takes(source, "#("))
        return list_to_vector(read_list(source, start, CLOSE_ROUND, false));
    if (takes(source, "#u8(") || takes(source, "#U8("))
        return list_to_bytevector(read_list(source, start, CLOSE_ROUND, false));
    if (is_one_of(peek_byte(source), ")]"))
        return take_byte(source) == ')' ? CLOSE_ROUND : CLOSE_SQUARE;
    if (takes(source, "#|"))
        return skip_block_comment(source, start);
    if (takes(source, "#;")) {
        read_needed(source, start);
        return COMMENT;
    }
    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++) {
        if (takes(source, prefixes[i][0])) {
            value rest = cons(read_needed(source, start), NIL);
            return cons(intern(prefixes[i][1], strlen(prefixes[i][1])), rest);
        }
    }
    return read_atom(source);
}

static value read_item(struct source *source, place *start)
{
    value item;
    do {
        skip_space(source);
        *start = source->place;
        blame(*start);
        need_stack(0);
        item = read_token(source, *start);
    } while (item == COMMENT);
    return item;
}

value read_datum(struct source *source)
{
    place start;
    value item = read_item(source, &start);
    blame(start);
    return expect_datum(item, start);
}
