/* Numbers as text. */
#include "scheme.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char digits[] = "0123456789abcdef";

static size_t count_digits(const char *text, int radix)
{
    size_t count = 0;
    while (memchr(digits, tolower((unsigned char)text[count]), (size_t)radix))
        count++;
    return count;
}

static const char *after_sign(const char *text)
{
    return text + (*text == '+' || *text == '-');
}

static const char *after_radix(const char *text, int *radix)
{
    static const char letters[] = "bodx";
    static const int radixes[] = {2, 8, 10, 16};
    const char *letter = text[0] == '#' && text[1] ? strchr(letters, text[1] | 0x20) : NULL;
    if (letter)
        *radix = radixes[letter - letters];
    return letter ? text + 2 : text;
}

static bool is_integer(const char *text, int radix)
{
    text = after_sign(text);
    return *text && !text[count_digits(text, radix)];
}

static bool is_decimal(const char *text)
{
    const char *at = after_sign(text);
    if (at != text && (!strcmp(at, "inf.0") || !strcmp(at, "nan.0")))
        return true;
    size_t whole = count_digits(at, 10), fraction = 0;
    at += whole;
    if (*at == '.') {
        fraction = count_digits(at + 1, 10);
        at += 1 + fraction;
    }
    return whole + fraction && (!*at || ((*at == 'e' || *at == 'E') && is_integer(at + 1, 10)));
}

bool is_numeral(const char *text, size_t length, int radix)
{
    if (strlen(text) != length)
        return false;
    text = after_radix(text, &radix);
    return is_integer(text, radix) || (radix == 10 && is_decimal(text));
}

value parse_number(const char *text, size_t length, int radix)
{
    if (!is_numeral(text, length, radix))
        return FALSE;
    text = after_radix(text, &radix);
    if (!is_integer(text, radix))
        return make_flonum(strtod(text, NULL));
    long integer = strtol(text, NULL, radix); /* what it clamps is out of range too */
    if (integer < FIXNUM_MIN || integer > FIXNUM_MAX)
        fail(NULL, "integer overflow: %.40s does not fit in 63 bits", text);
    return kgc_from_integer(integer);
}

static void print_flonum(struct text *text, double number)
{
    if (!isfinite(number)) {
        add_text(text, isnan(number) ? "+nan.0" : number > 0 ? "+inf.0" : "-inf.0");
        return;
    }
    char numeral[32];
    for (int precision = 15; precision <= 17; precision++) {
        snprintf(numeral, sizeof numeral, "%.*g", precision, number);
        if (strtod(numeral, NULL) == number)
            break;
    }
    add_text(text, numeral);
    if (!strpbrk(numeral, ".e"))
        add_text(text, ".0");
}

void print_number(struct text *text, value number, int radix)
{
    if (!kgc_is_integer(number)) {
        print_flonum(text, flonum_of(expect(number, KIND_FLONUM)));
        return;
    }
    char numeral[64], *end = numeral + sizeof numeral, *at = end;
    intptr_t rest = labs(kgc_to_integer(number));
    do
        *--at = digits[rest % radix];
    while (rest /= radix);
    if (kgc_to_integer(number) < 0)
        *--at = '-';
    add_bytes(text, at, (size_t)(end - at));
}

static int radix_argument(size_t count, value *args)
{
    if (count < 2)
        return 10;
    if (!kgc_is_integer(args[1]) || kgc_to_integer(args[1]) < 2 || kgc_to_integer(args[1]) > 16)
        fail(args[1], "expected a radix from 2 to 16, got");
    return (int)kgc_to_integer(args[1]);
}

PRIMITIVE(number_to_string, "number->string", 1, 2)
{
    int radix = radix_argument(count, args);
    if (radix != 10 && is(args[0], KIND_FLONUM))
        fail(args[0], "only radix 10 can show");
    struct text text;
    start_text(&text);
    print_number(&text, args[0], radix);
    return string_from_utf8(text.bytes, text.length);
}

PRIMITIVE(string_to_number, "string->number", 1, 2)
{
    struct text text;
    start_text(&text);
    add_string(&text, expect(args[0], KIND_STRING));
    return parse_number(text.bytes, text.length, radix_argument(count, args));
}
