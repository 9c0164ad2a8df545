/* Characters and strings. A string's characters are plain data, which memmove may touch. */
#include "scheme.h"

#include <string.h>
#include <wctype.h>

uint32_t expect_character(value v)
{
    if (tag_of(v) != TAG_CHARACTER)
        fail(v, "expected a character, got");
    return (uint32_t)((uintptr_t)v >> TAG_BITS);
}

static uint32_t folded(uint32_t code)
{
    return towlower(towupper(code));
}

static enum order order_characters(value a, value b)
{
    uint32_t left = expect_character(a), right = expect_character(b);
    return ORDER(left, right);
}

static enum order order_folded_characters(value a, value b)
{
    uint32_t left = folded(expect_character(a)), right = folded(expect_character(b));
    return ORDER(left, right);
}

static enum order compare(const struct string *a, const struct string *b, bool folds)
{
    for (size_t i = 0; i < extent_of(a) && i < extent_of(b); i++) {
        uint32_t left = folds ? folded(a->characters[i]) : a->characters[i];
        uint32_t right = folds ? folded(b->characters[i]) : b->characters[i];
        if (left != right)
            return ORDER(left, right);
    }
    return ORDER(extent_of(a), extent_of(b));
}

static enum order order_strings(value a, value b)
{
    return compare(expect(a, KIND_STRING), expect(b, KIND_STRING), false);
}

static enum order order_folded_strings(value a, value b)
{
    return compare(expect(a, KIND_STRING), expect(b, KIND_STRING), true);
}

COMPARISONS(order_characters, "char", "?")
COMPARISONS(order_folded_characters, "char-ci", "?")
COMPARISONS(order_strings, "string", "?")
COMPARISONS(order_folded_strings, "string-ci", "?")

PREDICATE(is_character, "char?", tag_of(v) == TAG_CHARACTER)
PREDICATE(is_alphabetic, "char-alphabetic?", iswalpha(expect_character(v)))
PREDICATE(is_numeric, "char-numeric?", iswdigit(expect_character(v)))
PREDICATE(is_whitespace, "char-whitespace?", iswspace(expect_character(v)))
PREDICATE(is_upper_case, "char-upper-case?", iswupper(expect_character(v)))
PREDICATE(is_lower_case, "char-lower-case?", iswlower(expect_character(v)))
PREDICATE(is_string, "string?", is(v, KIND_STRING))

PRIMITIVE(char_upcase, "char-upcase", 1, 1)
{
    return character(towupper(expect_character(args[0])));
}

PRIMITIVE(char_downcase, "char-downcase", 1, 1)
{
    return character(towlower(expect_character(args[0])));
}

PRIMITIVE(char_to_integer, "char->integer", 1, 1)
{
    return kgc_from_integer(expect_character(args[0]));
}

PRIMITIVE(integer_to_char, "integer->char", 1, 1)
{
    if (!kgc_is_integer(args[0]) || !is_code_point(kgc_to_integer(args[0])))
        fail(args[0], "expected a Unicode code point, got");
    return character((uint32_t)kgc_to_integer(args[0]));
}

static uint32_t *character_at(value *args)
{
    struct string *string = expect(args[0], KIND_STRING);
    return &string->characters[expect_index(args[1], extent_of(string))];
}

static void copy(struct string *to, size_t at, const struct string *from, struct range range)
{
    memmove(&to->characters[at], &from->characters[range.start], range.count * sizeof(uint32_t));
}

PRIMITIVE(make_string, "make-string", 1, 2)
{
    uint32_t code = count > 1 ? expect_character(args[1]) : ' ';
    struct string *string = make_string(expect_index(args[0], SIZE_MAX));
    for (size_t i = 0; i < extent_of(string); i++)
        string->characters[i] = code;
    return string;
}

PRIMITIVE(string_length, "string-length", 1, 1)
{
    return kgc_from_integer((intptr_t)extent_of(expect(args[0], KIND_STRING)));
}

PRIMITIVE(string_ref, "string-ref", 2, 2)
{
    return character(*character_at(args));
}

PRIMITIVE(string_set, "string-set!", 3, 3)
{
    *character_at(args) = expect_character(args[2]);
    return UNSPECIFIED;
}

PRIMITIVE(substring, "substring", 1, 3)
{
    struct range range = expect_range(expect(args[0], KIND_STRING), count - 1, args + 1);
    struct string *string = make_string(range.count);
    copy(string, 0, args[0], range);
    return string;
}

PRIMITIVE(string_copy_into, "string-copy!", 3, 5)
{
    struct string *to = expect(args[0], KIND_STRING), *from = expect(args[2], KIND_STRING);
    struct range range = expect_range(from, count - 3, args + 3);
    copy(to, expect_room(to, args[1], range.count), from, range);
    return UNSPECIFIED;
}

PRIMITIVE(string_append, "string-append", 0, ANY)
{
    size_t length = 0;
    for (size_t i = 0; i < count; i++)
        length += extent_of(expect(args[i], KIND_STRING));
    struct string *string = make_string(length);
    for (size_t i = 0, at = 0; i < count; at += extent_of(args[i++]))
        copy(string, at, args[i], (struct range){0, extent_of(args[i])});
    return string;
}

PRIMITIVE(list_to_string, "list->string", 1, 1)
{
    struct string *string = make_string(list_length(args[0]));
    for (size_t i = 0; i < extent_of(string); i++)
        string->characters[i] = expect_character(pop(&args[0]));
    return string;
}

PRIMITIVE(string_to_list, "string->list", 1, 3)
{
    struct string *string = expect(args[0], KIND_STRING);
    struct range range = expect_range(string, count - 1, args + 1);
    value list = NIL;
    for (size_t i = range.count; i > 0; i--)
        list = cons(character(string->characters[range.start + i - 1]), list);
    return list;
}
