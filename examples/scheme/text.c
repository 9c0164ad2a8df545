/* UTF-8, in which all text comes and goes. Strings hold code points. */
#include "scheme.h"

#include <string.h>

void start_text(struct text *text)
{
    text->bytes = text->first;
    text->bytes[0] = '\0';
    text->length = 0;
    text->capacity = sizeof text->first;
}

void add_bytes(struct text *text, const char *bytes, size_t length)
{
    if (text->length + length >= text->capacity) {
        size_t capacity = 2 * (text->length + length);
        text->bytes = text->bytes == text->first
                          ? memcpy(allocated(kgc_new_bytes(capacity)), text->first, text->length)
                          : allocated(kgc_resize(text->bytes, capacity));
        text->capacity = capacity;
    }
    memcpy(text->bytes + text->length, bytes, length);
    text->length += length;
    text->bytes[text->length] = '\0';
}

void add_text(struct text *text, const char *bytes)
{
    add_bytes(text, bytes, strlen(bytes));
}

static size_t encoded_length(uint32_t code)
{
    return code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}

void add_character(struct text *text, uint32_t code)
{
    char bytes[4];
    size_t length = encoded_length(code);
    for (size_t i = length - 1; i > 0; i--, code >>= 6)
        bytes[i] = (char)(0x80 | (code & 0x3f));
    bytes[0] = (char)(length == 1 ? code : 0xff00U >> length | code);
    add_bytes(text, bytes, length);
}

void add_string(struct text *text, const struct string *string)
{
    for (size_t i = 0; i < extent_of(string); i++)
        add_character(text, string->characters[i]);
}

bool is_code_point(intptr_t code)
{
    return code >= 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
}

size_t utf8_length(char first)
{
    unsigned char byte = (unsigned char)first;
    return byte < 0xc0 ? 1 : byte < 0xe0 ? 2 : byte < 0xf0 ? 3 : 4;
}

uint32_t decode_utf8(const char **at, const char *end)
{
    const unsigned char *bytes = (const unsigned char *)*at;
    size_t length = utf8_length(**at);
    bool is_whole = length <= (size_t)(end - *at);
    uint32_t code = length == 1 ? bytes[0] : bytes[0] & 0xffU >> length;
    for (size_t i = 1; is_whole && i < length; i++) {
        is_whole = (bytes[i] & 0xc0) == 0x80;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    if (!is_whole || !is_code_point(code) || encoded_length(code) != length) {
        ++*at;
        fail(NULL, "the text is not UTF-8 at the byte 0x%02x: save it as UTF-8", bytes[0]);
    }
    *at += length;
    return code;
}

value string_from_utf8(const char *bytes, size_t length)
{
    const char *end = bytes + length;
    size_t count = 0;
    for (const char *at = bytes; at < end; count++)
        decode_utf8(&at, end);
    struct string *string = make_string(count);
    for (size_t i = 0; i < count; i++)
        string->characters[i] = decode_utf8(&bytes, end);
    return string;
}
