#include "api/options.h"

#include "api/defaults.h"
#include "api/values.h"
#include "marking/crew.h"
#include "os/report.h"
#include "os/wait.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf" /* options often come from a file */
#define BLANKS " \t\r\v\f"

enum kind {
    HEAP_SIZE,
    ANY_SIZE,
    TIME,
    PERCENT,
    WORKERS,
    CPUS,
    NICE,
    SIGNAL,
    COUNT,
    CHOICE,
    WISH,
    SWITCH,
    LOG
};

static const char *const valid_values[] = {
    [HEAP_SIZE] = "a size from 8m to 1t, such as 512m, 4g or 1.5 GiB",
    [ANY_SIZE] = "a size up to 1t, such as 0, 512m, 4g or 1.5 GiB",
    [TIME] = "a time with its unit, such as 250ms, 10s or 2min, or 0, or never",
    [PERCENT] = "a whole percentage from 5% to 10000%, such as 25% or 200",
    [WORKERS] = "a number from 1 to 64",
    [CPUS] = "a list of CPUs, such as 2 or 0,2-3",
    [NICE] = "a number from -20 to 19",
    [SIGNAL] =
        "auto, SIGURG, SIGUSR1, SIGUSR2, SIGPWR, SIGRTMIN, SIGRTMIN+n, or one of their numbers",
    [COUNT] = "a number from 0 to 1000000000",
    [SWITCH] = "on, off, true, false, yes, no, 1 or 0",
    [LOG] = ("stderr, stdout, off, or a path without quotes, in which %p is the process id and %% "
             "is %. The format has its own option, log_format"),
};

struct option {
    const char *name;
    enum kind kind;
    size_t offset;
    const char *choices[5]; /* in the order of their enum */
};

#define MEMBER(name) offsetof(struct settings, name)

static const struct option options[] = {
    {"max_heap", HEAP_SIZE, MEMBER(max_heap), {0}},
    {"min_heap", ANY_SIZE, MEMBER(min_heap), {0}},
    {"soft_max_heap", HEAP_SIZE, MEMBER(soft_max_heap), {0}},
    {"headroom", PERCENT, MEMBER(headroom), {0}},
    {"release_delay", TIME, MEMBER(release_delay), {0}},
    {"workers", WORKERS, MEMBER(workers), {0}},
    {"worker_cpus", CPUS, MEMBER(placement), {0}},
    {"worker_nice", NICE, MEMBER(placement), {0}},
    {"startup", CHOICE, MEMBER(startup), {"lazy", "eager"}},
    {"signal", SIGNAL, MEMBER(signal), {0}},
    {"use_on_foreign_stacks", SWITCH, MEMBER(use_on_foreign_stacks), {0}},
    {"answer_timeout", TIME, MEMBER(answer_timeout), {0}},
    {"fork", CHOICE, MEMBER(fork), {"copy", "exec_only"}},
    {"backing", CHOICE, MEMBER(backing), {"auto", "memfd", "anonymous"}},
    {"huge_pages", WISH, MEMBER(wishes[HUGE_PAGES]), {"auto", "on", "off"}},
    {"userfaultfd", WISH, MEMBER(wishes[USERFAULTFD]), {"auto", "on", "off", "user_only"}},
    {"module", WISH, MEMBER(wishes[MODULE]), {"auto", "on", "off"}},
    {"remap", WISH, MEMBER(wishes[REMAP]), {"auto", "on", "off"}},
    {"io_uring", WISH, MEMBER(wishes[IO_URING]), {"auto", "on", "off"}},
    {"write_tracking", WISH, MEMBER(wishes[WRITE_TRACKING]), {"auto", "on", "off"}},
    {"evacuate", CHOICE, MEMBER(evacuate), {"auto", "copy", "remap"}},
    {"relocate", CHOICE, MEMBER(relocate), {"auto", "spans", "all", "none"}},
    {"merge", SWITCH, MEMBER(merge), {0}},
    {"merge_held", SWITCH, MEMBER(merge_held), {0}},
    {"max_mappings", COUNT, MEMBER(max_mappings), {0}},
    {"max_rescan", ANY_SIZE, MEMBER(max_rescan), {0}},
    {"short_pause", TIME, MEMBER(short_pause), {0}},
    {"collect", CHOICE, MEMBER(collect), {"concurrent", "stop_the_world", "never"}},
    {"generations", SWITCH, MEMBER(generations), {0}},
    {"private_collection", SWITCH, MEMBER(private_collection), {0}},
    {"compact", SWITCH, MEMBER(compact), {0}},
    {"pacing", SWITCH, MEMBER(pacing), {0}},
    {"pointer_update", CHOICE, MEMBER(pointer_update), {"lazy", "eager"}},
    {"log", LOG, MEMBER(log), {0}},
    {"log_format", CHOICE, MEMBER(log.format), {"text", "json"}},
    {"check", SWITCH, MEMBER(check), {0}},
    {"verify", SWITCH, MEMBER(verify), {0}},
    {"scribble", SWITCH, MEMBER(scribble), {0}},
    {"stress_collect", SWITCH, MEMBER(stress_collect), {0}},
    {"stress_evacuate", SWITCH, MEMBER(stress_evacuate), {0}},
};

struct word_list {
    char text[512];
};

static void list_word(struct word_list *list, const char *word)
{
    size_t length = strlen(list->text);
    (void)snprintf(list->text + length, sizeof list->text - length, "%s%s", length ? ", " : "",
                   word);
}

static bool parse_choice(const struct option *option, const char *text, unsigned *choice)
{
    for (*choice = 0; option->choices[*choice]; ++*choice) {
        if (same_word(text, option->choices[*choice]))
            return true;
    }
    return false;
}

static bool parse_wish(const struct option *option, const char *text, unsigned *wish)
{
    bool is_on = false;
    if (!parse_switch(text, &is_on))
        return parse_choice(option, text, wish);
    *wish = is_on ? WISH_ON : WISH_OFF;
    return true;
}

static bool parse_log_path(const char *typed, size_t length, char path[PATH_MAX])
{
    if (!length || length >= PATH_MAX || *typed == '"' || *typed == '\'')
        return false;
    memcpy(path, typed, length);
    path[length] = '\0';
    for (const char *at = path; (at = strchr(at, '%')); at += 2) {
        if (at[1] != 'p' && at[1] != '%')
            return false;
    }
    return true;
}

/* A format's name is far more likely a slip for log_format than the name of a file. */
static bool parse_log(const char *text, const char *typed, struct log_settings *log)
{
    bool is_on = true;
    if (parse_switch(text, &is_on) || same_word(text, "stderr"))
        log->target = is_on ? LOG_TO_STDERR : LOG_TO_NOWHERE;
    else
        log->target = same_word(text, "stdout") ? LOG_TO_STDOUT : LOG_TO_PATH;
    return log->target != LOG_TO_PATH || (!same_word(text, "json") && !same_word(text, "text") &&
                                          parse_log_path(typed, strlen(text), log->path));
}

/* `typed` starts with the same text, in the case in which it was typed. */
static bool parse_value(const struct option *option, const char *text, const char *typed,
                        void *member)
{
    struct placement *placement = member;
    long number = 0;
    bool is_valid = false;
    switch (option->kind) {
    case HEAP_SIZE:
    case ANY_SIZE:
        return parse_size(text, member) && *(size_t *)member <= LARGEST_HEAP &&
               (option->kind == ANY_SIZE || *(size_t *)member >= SMALLEST_HEAP);
    case TIME:
        return parse_time(text, member);
    case PERCENT:
        is_valid = parse_percent(text, 5, 10000, &number);
        *(unsigned *)member = (unsigned)number;
        return is_valid;
    case WORKERS:
        is_valid = parse_integer(text, 1, MAX_WORKERS, &number);
        *(unsigned *)member = (unsigned)number;
        return is_valid;
    case CPUS:
        return parse_cpus(text, &placement->cpus);
    case NICE:
        placement->sets_nice = parse_integer(text, -20, 19, &number);
        placement->nice = (int)number;
        return placement->sets_nice;
    case SIGNAL:
        return parse_signal(text, member);
    case CHOICE:
        return parse_choice(option, text, member);
    case COUNT:
        is_valid = parse_integer(text, 0, 1000000000, &number);
        *(size_t *)member = (size_t)number;
        return is_valid;
    case WISH:
        return parse_wish(option, text, member);
    case SWITCH:
        return parse_switch(text, member);
    case LOG:
        return parse_log(text, typed, member);
    }
    return false;
}

static char *trim(char *text)
{
    text += strspn(text, BLANKS);
    size_t length = strlen(text);
    while (length && strchr(BLANKS, text[length - 1]))
        length--;
    text[length] = '\0';
    return text;
}

/* One string of options, in lower case, and as it was typed, for messages. */
struct source {
    const char *name;
    const char *typed;
    char *text;
};

/* The arguments of a "%.*s" that quotes a piece of the text as it was typed. */
#define AS_TYPED(source, piece)                                                                    \
    (int)min_size(strlen(piece), 80), (source)->typed + ((piece) - (source)->text)

static int reject_name(const struct source *source, const char *name)
{
    struct word_list names = {""};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        list_word(&names, options[i].name);
    return fail(EINVAL, "unknown option \"%.*s\" in %s. The options are %s.",
                AS_TYPED(source, name), source->name, names.text);
}

static int reject_value(const struct source *source, const struct option *option, const char *value)
{
    struct word_list choices = {""};
    for (size_t i = 0; option->choices[i]; i++)
        list_word(&choices, option->choices[i]);
    const char *valid = *option->choices ? choices.text : valid_values[option->kind];
    const char *lead = *option->choices ? "one of " : "";
    if (!value)
        return fail(EINVAL, "%s has no value in %s. It takes %s%s.", option->name, source->name,
                    lead, valid);
    return fail(EINVAL, "bad value \"%.*s\" for %s in %s. It takes %s%s.", AS_TYPED(source, value),
                option->name, source->name, lead, valid);
}

static int read_item(const struct source *source, char *item, struct settings *result)
{
    const char *name = trim(strsep(&item, "="));
    const char *value = item ? trim(item) : NULL;
    if (!*name && !value)
        return 0;
    const struct option *option = options;
    while (!same_word(name, option->name)) {
        if (++option == options + COUNT_OF(options))
            return reject_name(source, name);
    }
    const char *typed = value ? source->typed + (value - source->text) : "";
    if (!value && (option->kind == SWITCH || option->kind == WISH || option->kind == LOG))
        value = "on";
    if (!value || !parse_value(option, value, typed, (char *)result + option->offset))
        return reject_value(source, option, value);
    return 0;
}

/* No name starts with a digit, so a comma before one belongs to a value, as in "0,2-3". */
static size_t item_length(const char *text)
{
    for (size_t length = 0;; length++) {
        length += strcspn(text + length, ",\n\r");
        if (text[length] != ',')
            return length;
        char next = text[length + 1 + strspn(text + length + 1, BLANKS)];
        if (next < '0' || next > '9')
            return length;
    }
}

static int read_string(const char *typed, const char *name, struct settings *result)
{
    if (!typed)
        return 0;
    if (strncmp(typed, BYTE_ORDER_MARK, sizeof BYTE_ORDER_MARK - 1) == 0)
        typed += sizeof BYTE_ORDER_MARK - 1;
    struct source source = {name, typed, strdup(typed)};
    if (!source.text)
        return fail(ENOMEM, "no memory to read %s", name);
    char *end = source.text;
    for (; *end; end++)
        *end = (char)(*end >= 'A' && *end <= 'Z' ? *end - 'A' + 'a' : *end);
    int error = 0;
    for (char *item = source.text, *next = NULL; item < end && !error; item = next) {
        next = item + item_length(item) + 1;
        next[-1] = '\0';
        error = read_item(&source, item, result);
    }
    free(source.text);
    return error;
}

int read_options(const char *options_text, const char *environment, struct settings *result)
{
    *result = (struct settings){.release_delay = 10 * SECOND,
                                .answer_timeout = 3 * SECOND,
                                .merge = true,
                                .max_mappings = SIZE_MAX,
                                .max_rescan = 32 * MIB,
                                .headroom = 50,
                                .generations = true,
                                .private_collection = true,
                                .compact = true,
                                .pacing = true};
    int error = read_string(options_text, "the given options", result);
    if (!error)
        error = read_string(environment, "KGC_OPTIONS", result);
    return error ? error : settle_settings(result);
}
