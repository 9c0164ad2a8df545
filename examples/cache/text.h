/* Bytes that belong to someone else. They may hold zeros, and no zero ends them. */
#ifndef CACHE_TEXT_H
#define CACHE_TEXT_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))

struct text {
    const char *bytes;
    size_t length;
};

static inline struct text text_of(const char *string)
{
    return (struct text){string, strlen(string)};
}

static inline struct text text_after(struct text text, size_t count)
{
    return (struct text){text.bytes + count, text.length - count};
}

static inline bool text_equals(struct text a, struct text b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.bytes, b.bytes, a.length) == 0);
}

static inline bool text_is(struct text text, const char *string)
{
    return text_equals(text, text_of(string));
}

/* Takes the next word off `rest`. It is empty if only spaces were left. */
static inline struct text take_word(struct text *rest)
{
    while (rest->length > 0 && rest->bytes[0] == ' ')
        *rest = text_after(*rest, 1);
    const char *space = memchr(rest->bytes, ' ', rest->length);
    struct text word = {rest->bytes, space ? (size_t)(space - rest->bytes) : rest->length};
    *rest = text_after(*rest, word.length);
    return word;
}

/* Accepts only decimal digits, for a number up to `most`. */
static inline bool parse_number(struct text text, uint64_t most, uint64_t *number)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < text.length; i++) {
        unsigned digit = (unsigned char)text.bytes[i] - (unsigned)'0';
        if (digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, digit, &sum))
            return false;
    }
    if (text.length == 0 || sum > most)
        return false;
    *number = sum;
    return true;
}

struct digits {
    char bytes[sizeof "18446744073709551615"];
};

/* The result lies in `digits`. */
static inline struct text format_number(uint64_t number, struct digits *digits)
{
    char *end = digits->bytes + sizeof digits->bytes, *first = end;
    do
        *--first = (char)('0' + number % 10);
    while (number /= 10);
    return (struct text){first, (size_t)(end - first)};
}

#endif
