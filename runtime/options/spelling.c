#include "options/spelling.h"

#include <stdio.h>
#include <string.h>

enum { LONGEST_WORD = 40, COST_OF_A_PART = 100 };

bool is_one_of(char c, const char *set)
{
    return c && strchr(set, c);
}

bool starts_with(struct substring text, const char *prefix)
{
    return length_of(text) >= strlen(prefix) && memcmp(text.start, prefix, strlen(prefix)) == 0;
}

static char fold(char c)
{
    return (char)(c == '-' ? '_' : to_lower_case(c));
}

bool is_word(struct substring typed, const char *word)
{
    for (; typed.start < typed.end && *word && fold(*typed.start) == fold(*word); word++)
        typed.start++;
    return typed.start == typed.end && !*word;
}

bool is_any_word(struct substring typed, const char *const *words)
{
    while (*words && !is_word(typed, *words))
        words++;
    return *words != NULL;
}

/* Keeps only printable ASCII. Returns false if the result is too long for a word. */
static bool fold_word(struct substring typed, char word[LONGEST_WORD + 1])
{
    size_t length = 0;
    for (const char *at = typed.start; at < typed.end; at++) {
        if (length == LONGEST_WORD)
            return false;
        if ((unsigned char)*at >= ' ' && (unsigned char)*at < 0x7f)
            word[length++] = fold(*at);
    }
    word[length] = '\0';
    return true;
}

/* Levenshtein's distance, where swapping two neighbours is one edit too. */
static size_t edit_distance(const char *a, const char *b)
{
    unsigned char edits[LONGEST_WORD + 1][LONGEST_WORD + 1] = {{0}};
    size_t rows = strlen(a);
    size_t columns = strlen(b);
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            size_t least = i + j;
            if (i && j)
                least = min_size(min_size(edits[i - 1][j], edits[i][j - 1]) + 1,
                                 edits[i - 1][j - 1] + (size_t)(a[i - 1] != b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                least = min_size(least, edits[i - 2][j - 2] + (size_t)1);
            edits[i][j] = (unsigned char)least;
        }
    }
    return edits[rows][columns];
}

void guess_consider(struct guess *guess, const char *word)
{
    char typed[LONGEST_WORD + 1] = "";
    char known[LONGEST_WORD + 1] = "";
    if (!fold_word(guess->typed, typed) || !*typed ||
        !fold_word((struct substring){word, word + strlen(word)}, known))
        return;
    size_t distance = edit_distance(typed, known);
    size_t shorter = min_size(strlen(typed), strlen(known));
    bool is_part = strstr(known, typed) || strstr(typed, known);
    bool is_typo = distance <= clamp_size(shorter / 3, 1, 2) && distance < shorter;
    /* Of two at the same distance, "of" is more likely off than on. */
    unsigned cost = (unsigned)(2 * distance + !is_part + (is_typo ? 0 : COST_OF_A_PART));
    if ((is_typo || (is_part && shorter >= 3)) && (!guess->word || cost < guess->cost))
        *guess = (struct guess){guess->typed, word, distance, cost, is_typo};
}

/* Returns the length of the UTF-8 sequence at the start, or 0 if it is not one. */
static size_t decode(struct substring text, unsigned *code)
{
    static const unsigned least[] = {0, 0, 0x80, 0x800, 0x10000};
    unsigned char first = (unsigned char)*text.start;
    size_t length = (size_t)__builtin_clz(~((unsigned)first << 24));
    *code = first & (0x7fU >> length);
    if (!length)
        return 1;
    if (length == 1 || length > 4 || length > length_of(text))
        return 0;
    for (size_t i = 1; i < length; i++) {
        if (((unsigned char)text.start[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | ((unsigned char)text.start[i] & 0x3f);
    }
    return *code >= least[length] && *code <= 0x10ffff ? length : 0;
}

struct shown show(struct substring typed)
{
    struct shown shown = {""};
    for (size_t used = 0; typed.start < typed.end; used += strlen(shown.text + used)) {
        char *to = shown.text + used;
        size_t room = sizeof shown.text - used;
        if (room < sizeof "<U+10FFFF>...") {
            (void)snprintf(to, room, "...");
            break;
        }
        unsigned code = 0;
        size_t length = decode(typed, &code);
        if (!length)
            (void)snprintf(to, room, "<0x%02X>", (unsigned char)*typed.start);
        else if (code < ' ' || code >= 0x7f)
            (void)snprintf(to, room, "<U+%04X>", code);
        else
            (void)snprintf(to, room, "%c", (int)code);
        typed.start += max_size(length, 1);
    }
    return shown;
}
