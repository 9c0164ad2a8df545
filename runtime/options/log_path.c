#include "options/log_path.h"

#include "options/words.h"

#include <string.h>

/* Shorter names are a typo away from ordinary words, as fork is from work. */
enum { DISTINCT_NAME = 6 };

static const char *const for_stderr[] = {"stderr", "on", "true", "yes", "1", NULL};
static const char *const for_nowhere[] = {"off", "false", "no", "0", NULL};
/* What the log options of other programs take. */
static const char *const formats[] = {"json", "text", NULL};
static const char *const levels[] = {"all",    "trace",   "debug",   "verbose",  "info",  "notice",
                                     "warn",   "warning", "error",   "fatal",    "quiet", "none",
                                     "enable", "enabled", "disable", "disabled", NULL};

static enum log_target target_of(struct substring value)
{
    if (is_any_word(value, for_stderr))
        return LOG_TO_STDERR;
    if (is_any_word(value, for_nowhere))
        return LOG_TO_NOWHERE;
    return is_word(value, "stdout") ? LOG_TO_STDOUT : LOG_TO_PATH;
}

static bool has_extension(struct substring path)
{
    const char *at = path.end;
    while (at > path.start && is_letter(at[-1]))
        at--;
    return at > path.start && at < path.end && at[-1] == '.';
}

/* Whether the value is unlikely to go on. */
static bool looks_complete(struct substring value)
{
    return target_of(value) != LOG_TO_PATH || has_extension(value) ||
           (starts_with(value, "/dev/") && !starts_with(value, "/dev/shm/"));
}

/* No other option takes a slash or an extension. So in "/runs/a workers=4/gc.log" and in
 * "gc workers=4.log", the text after the space is still the path. */
static bool is_rest_of_path(struct substring head, struct substring rest)
{
    for (struct substring at = rest; at.start < at.end; at = skip(at, GAPS)) {
        struct word word = first_word(at);
        if (word.has_equals && is_word(word.name, "log")) {
            rest.end = at.start;
            break;
        }
        at.start = take_until(at, GAPS).end;
    }
    return memchr(rest.start, '/', length_of(rest)) ||
           (!looks_complete(head) && has_extension(trim_end(rest, GAPS)));
}

static bool is_identifier(struct substring name)
{
    const char *at = name.start;
    while (at < name.end && (is_letter(*at) || is_one_of(*at, "_-")))
        at++;
    return at == name.end && at > name.start;
}

/* Whether a word after a gap is unlikely to be more of the path, whatever comes before it. */
static bool is_surely_an_option(struct word word)
{
    if (!word.has_equals)
        return word.option && strchr(word.option->name, '_');
    return word.option || (word.is_like_an_option && length_of(word.name) >= DISTINCT_NAME);
}

/* The same, after a value that looks complete. "my.app log" is still a name for a file. */
static bool is_likely_an_option(struct word word)
{
    if (word.has_equals)
        return word.is_like_an_option || is_identifier(word.name);
    return (word.is_like_an_option && !is_word(word.name, "log")) || is_word(word.name, "#") ||
           is_any_word(word.name, formats) || is_any_word(word.name, levels);
}

static bool starts_option(struct substring head, struct substring rest)
{
    struct word word = first_word(rest);
    return (looks_complete(head) ? is_likely_an_option(word) : is_surely_an_option(word)) &&
           !is_rest_of_path(head, rest);
}

struct substring log_value_in(struct substring text)
{
    text = trim_end(text, GAPS);
    struct substring head = take_until(text, GAPS);
    while (head.end < text.end && length_of(head) < PATH_MAX) {
        struct substring rest = skip((struct substring){head.end, text.end}, GAPS);
        if (starts_option(head, rest))
            return head;
        head.end = take_until(rest, GAPS).end;
    }
    return text;
}

/* As in "gc.log:check=on", or in "log=$UNSET check=on". */
static bool holds_option(struct substring value)
{
    for (const char *at = value.start; at < value.end; at++) {
        if (at > value.start &&
            (is_letter(at[-1]) || is_digit(at[-1]) || is_one_of(at[-1], "_-./")))
            continue;
        struct substring rest = {at, value.end};
        struct substring name = take_until(rest, "=");
        if (name.end < value.end && find_option(trim_end(name, BLANKS)) &&
            !is_rest_of_path((struct substring){value.start, at}, rest))
            return true;
    }
    return false;
}

/* As in "nightly check". */
static bool ends_in_switch(struct substring value)
{
    struct substring last = {value.end, value.end};
    while (last.start > value.start && !is_one_of(last.start[-1], GAPS))
        last.start--;
    const struct option *option = find_option(last);
    return last.start > value.start && option && option->kind != LOG && may_stand_alone(option);
}

/* A no-break space, a zero-width space or a byte-order mark, as pasted text may have. */
static bool has_invisible_end(struct substring value)
{
    static const char *const marks[] = {"\xc2\xa0", "\xe2\x80\x8b", "\xef\xbb\xbf"};
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        size_t length = min_size(strlen(marks[i]), length_of(value));
        if (starts_with(value, marks[i]) ||
            starts_with((struct substring){value.end - length, value.end}, marks[i]))
            return true;
    }
    return false;
}

const char *check_unquoted_log_value(struct substring value)
{
    if (has_invisible_end(value))
        return "Remove the invisible character, or put the path in quotes.";
    if (length_of(value) < PATH_MAX && (holds_option(value) || ends_in_switch(value)))
        return "It seems to hold another option. Put a comma before that, or the path in quotes.";
    return NULL;
}

static bool is_misspelled_stream(struct substring value)
{
    struct guess guess = {.typed = value};
    guess_consider(&guess, "stderr");
    guess_consider(&guess, "stdout");
    /* Not "./stderr", "stdout2" or "std.out". */
    for (const char *at = value.start; at < value.end; at++) {
        if (is_digit(*at) || is_one_of(*at, "./%"))
            return false;
    }
    return guess.word && guess.edits <= 1; /* "scout" is only two away */
}

static const char *check_word(struct substring value)
{
    static const char *const places[] = {"console", "syslog", "journal", "journald", "-", NULL};
    if (is_any_word(value, formats))
        return "The format has its own option, log_format. For a file of that name, start with ./.";
    if (is_any_word(value, levels) || (length_of(value) == 1 && is_digit(*value.start)))
        return "The log has no levels: it takes stderr, stdout, off or a path. For a file of that "
               "name, start with ./.";
    if (is_any_word(value, places) || is_misspelled_stream(value))
        return "Did you mean stderr or stdout? For a file of that name, start with ./.";
    return NULL;
}

const char *parse_log(struct substring value, struct log_settings *log)
{
    size_t length = length_of(value);
    log->target = target_of(value);
    if (log->target != LOG_TO_PATH)
        return NULL;
    if (!length)
        return "It takes stderr, stdout, off or a path.";
    if (length >= PATH_MAX)
        return "The path is too long.";
    memcpy(log->path, value.start, length);
    log->path[length] = '\0';
    for (const char *at = log->path; (at = strchr(at, '%')); at += 2) {
        if (at[1] != 'p' && at[1] != '%')
            return "In a path, %p is the process id and %% is %.";
    }
    return check_word(value);
}
