#include "options/words.h"

#include <string.h>

/* Word processors and web pages turn the first two pairs into the others. */
static const struct quotes all_quotes[] = {
    {"\"", "\""}, {"'", "'"}, {"\xe2\x80\x9c", "\xe2\x80\x9d"}, {"\xe2\x80\x98", "\xe2\x80\x99"}};

struct substring skip(struct substring text, const char *set)
{
    while (text.start < text.end && is_one_of(*text.start, set))
        text.start++;
    return text;
}

struct substring trim_end(struct substring text, const char *set)
{
    while (text.start < text.end && is_one_of(text.end[-1], set))
        text.end--;
    return text;
}

struct substring take_until(struct substring text, const char *set)
{
    const char *end = text.start;
    while (end < text.end && !is_one_of(*end, set))
        end++;
    return (struct substring){text.start, end};
}

const struct quotes *opening_quote(struct substring text)
{
    for (size_t i = 0; i < COUNT_OF(all_quotes); i++) {
        if (starts_with(text, all_quotes[i].open))
            return &all_quotes[i];
    }
    return NULL;
}

struct word first_word(struct substring text)
{
    text = skip(text, GAPS);
    const struct quotes *quotes = opening_quote(text);
    text.start += quotes ? strlen(quotes->open) : 0;
    struct word word = {.name = take_until(text, SEPARATORS "=\"'")};
    word.option = find_option(word.name);
    word.is_like_an_option = word.option || guess_option(word.name).is_typo;
    word.has_equals = starts_with(skip((struct substring){word.name.end, text.end}, BLANKS), "=");
    return word;
}
