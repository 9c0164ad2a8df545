/* The texts that `json` parses: orders of about 2 KiB, as a shop's API would send them. The writer
 * works out each one's digest and footprint, so the parser is checked against something else. */
#ifndef BENCH_JSON_TEXTS_H
#define BENCH_JSON_TEXTS_H

#include "../harness/random.h"
#include "json_tree.h"

#include <inttypes.h>
#include <stdio.h>

enum { TEXTS = 256, TEXT_ROOM = 8192, MOST_ITEMS = 16, MOST_TAGS = 4 };

struct text {
    uint64_t digest, footprint;
    size_t length;
    char bytes[TEXT_ROOM];
};

static inline uint64_t fold(uint64_t digest, uint64_t part)
{
    return digest * 31 + part;
}

static inline uint64_t fold_string(uint64_t digest, const char *string)
{
    size_t length = strlen(string);
    return fold(digest, length << 16 | (uint8_t)string[0] << 8 | (uint8_t)string[length - 1]);
}

static inline void put(struct text *text, char byte)
{
    CHECK(text->length + 1 < TEXT_ROOM);
    text->bytes[text->length++] = byte;
}

static inline void put_all(struct text *text, const char *bytes)
{
    while (*bytes)
        put(text, *bytes++);
}

static inline void put_quoted(struct text *text, const char *string)
{
    text->digest = fold_string(text->digest, string);
    text->footprint += footprint(strlen(string) + 1);
    put(text, '"');
    for (; *string; string++) {
        if (*string == '"' || *string == '\n')
            put(text, '\\');
        put(text, (char)(*string == '\n' ? 'n' : *string));
    }
    put(text, '"');
}

/* `name` is NULL outside an object. */
static inline void begin(struct text *text, const char *name, enum kind kind, const char *opening)
{
    if (text->length && !strchr("[{", text->bytes[text->length - 1]))
        put_all(text, ", ");
    if (name) {
        put_quoted(text, name);
        put_all(text, ": ");
    }
    text->digest = fold(text->digest, kind);
    text->footprint += footprint(sizeof(struct value));
    put_all(text, opening);
}

static inline void put_number(struct text *text, const char *name, int64_t number)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRId64, number);
    begin(text, name, JSON_NUMBER, digits);
    text->digest = fold(text->digest, (uint64_t)number);
}

/* From 4 to `most` characters, of which one in 256 needs an escape. */
static inline void put_string(struct text *text, const char *name, size_t most, uint64_t *seed)
{
    char string[256] = "";
    for (size_t i = 0, length = 4 + random_below(seed, most - 3); i < length; i++) {
        uint64_t draw = random_below(seed, 512);
        string[i] = (char)(draw == 0 ? '"' : draw == 1 ? '\n' : 'a' + draw % 26);
    }
    begin(text, name, JSON_STRING, "");
    put_quoted(text, string);
}

static inline void put_item(struct text *text, uint64_t *seed)
{
    begin(text, NULL, JSON_OBJECT, "{");
    put_string(text, "sku", 16, seed);
    put_string(text, "description", 120, seed);
    put_number(text, "quantity", (int64_t)random_below(seed, 20));
    put_number(text, "price_cents", (int64_t)random_below(seed, 100000) - 1000);
    bool in_stock = random_below(seed, 2);
    begin(text, "in_stock", in_stock ? JSON_TRUE : JSON_FALSE, in_stock ? "true" : "false");
    begin(text, "tags", JSON_ARRAY, "[");
    for (uint64_t left = random_below(seed, MOST_TAGS + 1); left > 0; left--)
        put_string(text, NULL, 12, seed);
    put_all(text, "]}");
}

/* `text` is zeroed. */
static inline void write_order(struct text *text, uint64_t seed)
{
    begin(text, NULL, JSON_OBJECT, "{");
    put_number(text, "id", (int64_t)random_below(&seed, 1000000000));
    begin(text, "customer", JSON_OBJECT, "{");
    put_string(text, "name", 32, &seed);
    put_string(text, "email", 40, &seed);
    put_string(text, "address", 100, &seed);
    put(text, '}');
    begin(text, "coupon", JSON_NULL, "null");
    put_string(text, "note", 250, &seed);
    begin(text, "items", JSON_ARRAY, "[");
    for (uint64_t left = 1 + random_below(&seed, MOST_ITEMS); left > 0; left--)
        put_item(text, &seed);
    put_all(text, "]}");
}

/* What the writer worked out, from the tree. */
static inline uint64_t digest_of(const struct value *value, uint64_t digest)
{
    for (; value; value = load(&value->next)) {
        const char *name = load(&value->name);
        digest = fold(name ? fold_string(digest, name) : digest, value->kind);
        if (value->kind == JSON_STRING)
            digest = fold_string(digest, load(&value->content));
        else if (value->kind == JSON_NUMBER)
            digest = fold(digest, (uint64_t)value->number);
        else if (value->kind >= JSON_ARRAY)
            digest = digest_of(load(&value->content), digest);
    }
    return digest;
}

#endif
