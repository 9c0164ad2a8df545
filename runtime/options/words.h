/* The punctuation of a string of options, and what the text at some point looks like. */
#ifndef KGC_OPTIONS_WORDS_H
#define KGC_OPTIONS_WORDS_H

#include "options/table.h"

#define BLANKS " \t\v\f"
/* These may separate options, and may be part of a path. */
#define GAPS BLANKS ";"
#define SEPARATORS GAPS ",\r\n"

/* Returns the text without the leading or trailing characters that are in `set`. */
struct substring skip(struct substring text, const char *set);
struct substring trim_end(struct substring text, const char *set);
/* Returns the text before the first character that is in `set`. */
struct substring take_until(struct substring text, const char *set);

struct quotes {
    const char *open;
    const char *close;
};

/* Those with which the text starts, or NULL. */
const struct quotes *opening_quote(struct substring text);

/* The first word of some text, read as the start of an option. */
struct word {
    struct substring name;
    const struct option *option; /* or NULL */
    bool is_like_an_option;      /* its name, or a typo of one */
    bool has_equals;
};

/* Skips gaps and an opening quote. */
struct word first_word(struct substring text);

#endif
