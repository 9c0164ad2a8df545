/* A JSON parser that builds a tree: a node for each value, and a copy of each name and string. */
#ifndef BENCH_JSON_TREE_H
#define BENCH_JSON_TREE_H

#include "../managers/manager.h"

#include <string.h>

enum kind { JSON_NULL, JSON_FALSE, JSON_TRUE, JSON_NUMBER, JSON_STRING, JSON_ARRAY, JSON_OBJECT };

struct value {
    ref next, name; /* in the array or object that holds it */
    ref content;    /* a string's text, or the first value inside */
    int64_t number;
    enum kind kind;
};
DEFINE_TYPE(value_type, struct value, next, name, content);

static inline char peek(const char **at)
{
    while (**at == ' ' || **at == '\n' || **at == '\t' || **at == '\r')
        ++*at;
    return **at;
}

static inline bool skip(const char **at, char wanted)
{
    bool found = peek(at) == wanted;
    *at += found;
    return found;
}

static inline char *parse_string(const char **at)
{
    CHECK(skip(at, '"'));
    const char *from = *at, *end = from;
    size_t escapes = 0;
    for (; *(end += strcspn(end, "\"\\")) == '\\'; end += 2)
        escapes++;
    CHECK(*end == '"');
    *at = end + 1;
    size_t length = (size_t)(end - from) - escapes;
    char *text = new_bytes(length + 1);
    text[length] = '\0';
    if (!escapes)
        return memcpy(text, from, length);
    for (char *to = text; from < end; to++, from++) {
        bool is_escaped = *from == '\\';
        from += is_escaped;
        *to = (char)(is_escaped && *from == 'n' ? '\n' : *from);
    }
    return text;
}

static inline int64_t parse_number(const char **at)
{
    bool is_negative = skip(at, '-');
    CHECK(**at >= '0' && **at <= '9');
    int64_t number = 0;
    for (; **at >= '0' && **at <= '9'; ++*at)
        number = number * 10 + (**at - '0');
    return is_negative ? -number : number;
}

static inline enum kind parse_word(const char **at, const char *word, enum kind kind)
{
    CHECK(strncmp(*at, word, strlen(word)) == 0);
    *at += strlen(word);
    return kind;
}

static struct value *parse_value(const char **at);

static inline void parse_members(const char **at, struct value *parent, char closer)
{
    if (skip(at, closer))
        return;
    ref *link = &parent->content;
    do {
        char *name = parent->kind == JSON_OBJECT ? parse_string(at) : NULL;
        CHECK(!name || skip(at, ':'));
        struct value *member = parse_value(at);
        if (name)
            store(&member->name, name);
        store(link, member);
        link = &member->next;
    } while (skip(at, ','));
    CHECK(skip(at, closer));
}

static struct value *parse_value(const char **at)
{
    struct value *value = new_object(&value_type);
    char first = peek(at);
    switch (first) {
    case '{':
    case '[':
        ++*at;
        value->kind = first == '{' ? JSON_OBJECT : JSON_ARRAY;
        parse_members(at, value, first == '{' ? '}' : ']');
        break;
    case '"':
        value->kind = JSON_STRING;
        store(&value->content, parse_string(at));
        break;
    case 'n':
        value->kind = parse_word(at, "null", JSON_NULL);
        break;
    case 'f':
        value->kind = parse_word(at, "false", JSON_FALSE);
        break;
    case 't':
        value->kind = parse_word(at, "true", JSON_TRUE);
        break;
    default:
        value->kind = JSON_NUMBER;
        value->number = parse_number(at);
    }
    return value;
}

static inline void free_values(struct value *value)
{
    for (struct value *next; MANAGER_FREES && value; value = next) {
        next = load(&value->next);
        if (value->kind == JSON_STRING)
            release(load(&value->content));
        else
            free_values(load(&value->content));
        release(load(&value->name));
        release(value);
    }
}

#endif
