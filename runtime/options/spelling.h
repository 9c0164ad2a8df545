/* Comparing what a user typed with the words that kgc knows, and quoting it back. */
#ifndef KGC_OPTIONS_SPELLING_H
#define KGC_OPTIONS_SPELLING_H

#include "os/base.h"

/* A piece of a string, from `start` up to `end`. */
struct substring {
    const char *start;
    const char *end;
};

ALWAYS_INLINE size_t length_of(struct substring text)
{
    return (size_t)(text.end - text.start);
}

ALWAYS_INLINE bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* These two know only ASCII, whatever the locale. */
ALWAYS_INLINE char to_lower_case(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

ALWAYS_INLINE bool is_letter(char c)
{
    return to_lower_case(c) >= 'a' && to_lower_case(c) <= 'z';
}

/* Unlike strchr, it finds the null byte in no set. */
bool is_one_of(char c, const char *set);
bool starts_with(struct substring text, const char *prefix);
/* Equality, where case does not matter and '-' reads as '_'. */
bool is_word(struct substring typed, const char *word);
/* `words` ends with NULL. */
bool is_any_word(struct substring typed, const char *const *words);

/* The search for the word that the user meant. */
struct guess {
    struct substring typed;
    const char *word; /* the best so far, or NULL if none is like it */
    size_t edits;     /* that turn the one into the other */
    unsigned cost;    /* by which guesses are ranked */
    bool is_typo;     /* a slip or two away, and not just a part of the word or longer than it */
};

void guess_consider(struct guess *guess, const char *word);

struct shown {
    char text[72];
};

/* For a message. All but printable ASCII is spelled out, as in <U+00A0> or <0xE9>, since it may be
 * invisible or look like something else. Long text is cut short. */
struct shown show(struct substring typed);

#endif
