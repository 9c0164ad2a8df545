#include "request.h"

#define UNKNOWN "ERROR"
#define BAD_FORMAT "CLIENT_ERROR bad command line format"
#define BAD_TIME "CLIENT_ERROR invalid exptime argument"

/* A letter for each argument, as in parse_argument. Those after `required` may be left out. */
static const struct syntax {
    const char *name;
    const char *arguments;
    unsigned required;
    bool takes_noreply;
} syntaxes[] = {
    [GET] = {"get", "*", 1, false},
    [GETS] = {"gets", "*", 1, false},
    [GAT] = {"gat", "t*", 2, false},
    [GATS] = {"gats", "t*", 2, false},
    [SET] = {"set", "kfel", 4, true},
    [ADD] = {"add", "kfel", 4, true},
    [REPLACE] = {"replace", "kfel", 4, true},
    [APPEND] = {"append", "kfel", 4, true},
    [PREPEND] = {"prepend", "kfel", 4, true},
    [CAS] = {"cas", "kfeln", 5, true},
    [DELETE] = {"delete", "k0", 1, true},
    [INCR] = {"incr", "kd", 2, true},
    [DECR] = {"decr", "kd", 2, true},
    [TOUCH] = {"touch", "kt", 2, true},
    [FLUSH_ALL] = {"flush_all", "t", 0, true},
    [STATS] = {"stats", "k", 0, false},
    [VERSION] = {"version", "", 0, false},
    [VERBOSITY] = {"verbosity", "n", 1, true},
    [QUIT] = {"quit", "", 0, false},
};

static bool parse_seconds(struct text word, int64_t *seconds)
{
    /* Centuries away, and far from overflowing in milliseconds. */
    const uint64_t farthest = UINT64_C(1) << 40;
    bool is_negative = word.bytes[0] == '-';
    uint64_t size;
    if (!parse_number(text_after(word, is_negative), INT64_MAX, &size))
        return false;
    *seconds = (int64_t)(size < farthest ? size : farthest) * (is_negative ? -1 : 1);
    return true;
}

static bool are_keys(struct text list)
{
    while (list.length > LONGEST_KEY)
        if (take_word(&list).length > LONGEST_KEY)
            return false;
    return true;
}

/* Returns the error, or NULL. */
static const char *parse_argument(struct request *request, char kind, struct text word)
{
    uint64_t number;
    switch (kind) {
    case 'k': /* a key */
    case '*': /* all the keys that are left */
        request->key = word;
        return are_keys(word) ? NULL : BAD_FORMAT;
    case 'f': /* flags */
        if (!parse_number(word, UINT32_MAX, &number))
            return BAD_FORMAT;
        request->flags = (uint32_t)number;
        return NULL;
    case 'e': /* a value's expiry */
        return parse_seconds(word, &request->seconds) ? NULL : BAD_FORMAT;
    case 't': /* any other time */
        return parse_seconds(word, &request->seconds) ? NULL : BAD_TIME;
    case 'l': /* a value's length */
        if (!parse_number(word, INT32_MAX - 2, &number))
            return BAD_FORMAT;
        request->data_length = number + 2;
        return NULL;
    case 'd': /* a difference */
        return parse_number(word, UINT64_MAX, &request->number)
                   ? NULL
                   : "CLIENT_ERROR invalid numeric delta argument";
    case '0': /* the delay that delete once had */
        return text_is(word, "0") ? NULL : BAD_FORMAT ".  Usage: delete <key> [noreply]";
    default: /* a number */
        return parse_number(word, UINT64_MAX, &request->number) ? NULL : BAD_FORMAT;
    }
}

static bool is_last_noreply(struct text word, struct text rest)
{
    return text_is(word, "noreply") && take_word(&rest).length == 0;
}

/* It goes on after an error to find the length, so that a value is never taken for commands. */
static void parse_arguments(struct request *request, const struct syntax *syntax, struct text rest)
{
    unsigned given = 0;
    for (struct text word; (word = take_word(&rest)).length > 0; given++) {
        char kind = syntax->arguments[given];
        if (syntax->takes_noreply && kind != 'k' && is_last_noreply(word, rest)) {
            request->noreply = true;
            break;
        }
        if (!kind) {
            request->error = UNKNOWN;
            return;
        }
        if (kind == '*') {
            word.length += rest.length;
            rest.length = 0;
        }
        const char *error = parse_argument(request, kind, word);
        if (!request->error)
            request->error = error;
    }
    if (given < syntax->required)
        request->error = UNKNOWN;
}

struct request parse_request(struct text line)
{
    struct text name = take_word(&line);
    for (size_t i = 0; i < LENGTH(syntaxes); i++) {
        if (text_is(name, syntaxes[i].name)) {
            struct request request = {.command = (enum command)i};
            parse_arguments(&request, &syntaxes[i], line);
            return request;
        }
    }
    return (struct request){.error = UNKNOWN};
}
