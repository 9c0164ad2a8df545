/* Bytevectors. Their bytes are plain data, which memmove and system calls may touch. */
#include "scheme.h"

#include <string.h>

uint8_t expect_byte(value v)
{
    if (!kgc_is_integer(v) || kgc_to_integer(v) < 0 || kgc_to_integer(v) > UINT8_MAX)
        fail(v, "expected a byte, from 0 to 255, got");
    return (uint8_t)kgc_to_integer(v);
}

value bytevector_of(const void *bytes, size_t length)
{
    struct bytevector *bytevector = make_bytevector(length);
    if (length)
        memcpy(bytevector->bytes, bytes, length);
    return bytevector;
}

value list_to_bytevector(value list)
{
    struct bytevector *bytevector = make_bytevector(list_length(list));
    for (size_t i = 0; i < extent_of(bytevector); i++)
        bytevector->bytes[i] = expect_byte(pop(&list));
    return bytevector;
}

struct bytes expect_bytes(value v, size_t count, value *bounds)
{
    struct bytevector *bytevector = expect(v, KIND_BYTEVECTOR);
    struct range range = expect_range(bytevector, count, bounds);
    return (struct bytes){&bytevector->bytes[range.start], range.count};
}

static uint8_t *byte_at(value *args)
{
    struct bytevector *bytevector = expect(args[0], KIND_BYTEVECTOR);
    return &bytevector->bytes[expect_index(args[1], extent_of(bytevector))];
}

PREDICATE(is_bytevector, "bytevector?", is(v, KIND_BYTEVECTOR))

PRIMITIVE(make_bytevector, "make-bytevector", 1, 2)
{
    uint8_t fill = count > 1 ? expect_byte(args[1]) : 0;
    struct bytevector *bytevector = make_bytevector(expect_index(args[0], SIZE_MAX));
    if (fill)
        memset(bytevector->bytes, fill, extent_of(bytevector));
    return bytevector;
}

PRIMITIVE(bytevector, "bytevector", 0, ANY)
{
    return list_to_bytevector(list_of(count, args));
}

PRIMITIVE(bytevector_length, "bytevector-length", 1, 1)
{
    return kgc_from_integer((intptr_t)extent_of(expect(args[0], KIND_BYTEVECTOR)));
}

PRIMITIVE(bytevector_ref, "bytevector-u8-ref", 2, 2)
{
    return kgc_from_integer(*byte_at(args));
}

PRIMITIVE(bytevector_set, "bytevector-u8-set!", 3, 3)
{
    *byte_at(args) = expect_byte(args[2]);
    return UNSPECIFIED;
}

PRIMITIVE(bytevector_copy, "bytevector-copy", 1, 3)
{
    struct bytes from = expect_bytes(args[0], count - 1, args + 1);
    return bytevector_of(from.start, from.count);
}

PRIMITIVE(bytevector_copy_into, "bytevector-copy!", 3, 5)
{
    struct bytevector *to = expect(args[0], KIND_BYTEVECTOR);
    struct bytes from = expect_bytes(args[2], count - 3, args + 3);
    memmove(&to->bytes[expect_room(to, args[1], from.count)], from.start, from.count);
    return UNSPECIFIED;
}

PRIMITIVE(bytevector_append, "bytevector-append", 0, ANY)
{
    size_t length = 0;
    for (size_t i = 0; i < count; i++)
        length += extent_of(expect(args[i], KIND_BYTEVECTOR));
    struct bytevector *all = make_bytevector(length);
    for (size_t i = 0, at = 0; i < count; at += extent_of(args[i++]))
        memcpy(&all->bytes[at], ((struct bytevector *)args[i])->bytes, extent_of(args[i]));
    return all;
}

/* Decoding reads the bytes twice, so it gets a copy that no other thread can change. */
PRIMITIVE(utf8_to_string, "utf8->string", 1, 3)
{
    struct bytes from = expect_bytes(args[0], count - 1, args + 1);
    struct text text;
    start_text(&text);
    add_bytes(&text, (const char *)from.start, from.count);
    return string_from_utf8(text.bytes, text.length);
}

PRIMITIVE(string_to_utf8, "string->utf8", 1, 3)
{
    struct string *string = expect(args[0], KIND_STRING);
    struct range range = expect_range(string, count - 1, args + 1);
    struct text text;
    start_text(&text);
    for (size_t i = 0; i < range.count; i++)
        add_character(&text, string->characters[range.start + i]);
    return bytevector_of(text.bytes, text.length);
}
