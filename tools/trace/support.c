#include "support.h"

#include <locale.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

static void say_list(const char *format, va_list arguments)
{
    char message[1000];
    vsnprintf(message, sizeof message, format, arguments);
    fprintf(stderr, "kgc-trace: %s\n", message);
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_list(format, arguments);
    va_end(arguments);
}

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_list(format, arguments);
    va_end(arguments);
    exit(STATUS_FAILED);
}

uint64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

void *make_room(void *items, size_t count, size_t *capacity, size_t size)
{
    if (count < *capacity)
        return items;
    *capacity = greatest(2 * count, 4);
    items = reallocarray(items, *capacity, size);
    if (!items)
        die("out of memory. Trace for less time, or lower --max-events.");
    return items;
}

void sort(void *items, size_t count, size_t size, int (*order)(const void *, const void *))
{
    if (count)
        qsort(items, count, size, order);
}

struct text text_of(const char *format, ...)
{
    struct text text;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text.chars, sizeof text.chars, format, arguments);
    va_end(arguments);
    return text;
}

struct text duration_text(uint64_t ns)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    double value = (double)ns;
    size_t unit = 0;
    for (; value >= 999.5 && unit + 1 < COUNT_OF(units); unit++)
        value /= 1000;
    int decimals = !unit || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
    return text_of("%.*f %s", decimals, value, units[unit]);
}

/* The bytes in the printable character that starts `bytes`, or 0. */
static size_t printable_length(const char *bytes, size_t size)
{
    static locale_t utf8;
    if (!utf8)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    locale_t before = uselocale(utf8);
    wchar_t character;
    size_t length = mbrtowc(&character, bytes, size, &(mbstate_t){0});
    bool is_printable = length <= size && iswprint((wint_t)character);
    uselocale(before);
    return is_printable ? length : 0;
}

struct text printable(const char *bytes, size_t size)
{
    struct text text = {{0}};
    const char *end = bytes + strnlen(bytes, size);
    for (char *to = text.chars; bytes < end && to + 8 < text.chars + sizeof text.chars;) {
        size_t length = printable_length(bytes, (size_t)(end - bytes));
        if (length)
            to = mempcpy(to, bytes, length);
        else
            to += sprintf(to, "\\x%02x", (unsigned char)*bytes);
        bytes += length ? length : 1;
    }
    return text;
}
