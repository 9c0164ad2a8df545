#include "options/options.h"

#include "marking/workers.h"
#include "options/defaults.h"
#include "options/log_path.h"
#include "options/refusals.h"
#include "options/values.h"
#include "options/words.h"
#include "os/host.h"
#include "os/report.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf" /* options often come from a file */

/* A shell may leave one pair around a pair that a file has. */
enum { DEEPEST_QUOTES = 3 };

struct reader {
    const char *source; /* for messages */
    enum option_origin origin;
    size_t memory; /* what 100% is */
    struct settings *result;
};

static bool parse_choice(const struct option *option, const char *text, unsigned *choice)
{
    for (*choice = 0; option->choices[*choice]; ++*choice) {
        if (is_word((struct substring){text, text + strlen(text)}, option->choices[*choice]))
            return true;
    }
    return false;
}

static bool parse_mode(const struct option *option, const char *text, unsigned *mode)
{
    bool is_on = false;
    if (!parse_switch(text, &is_on))
        return parse_choice(option, text, mode);
    *mode = is_on ? ASSIST_ON : ASSIST_OFF;
    return true;
}

static bool parse_heap_size(const char *text, size_t memory, size_t least, size_t *size)
{
    if (parse_share(text, memory, size))
        *size = min_size(*size, LARGEST_HEAP);
    else if (!parse_size(text, size))
        return false;
    return *size >= least && *size <= LARGEST_HEAP;
}

/* `text` is in lower case. */
static bool parse_value(const struct reader *reader, const struct option *option, const char *text)
{
    void *member = (char *)reader->result + option->offset;
    struct placement *placement = member;
    bool is_auto = strcmp(text, "auto") == 0;
    long number = 0;
    bool is_valid = false;
    switch (option->kind) {
    case HEAP_SIZE:
        return parse_heap_size(text, reader->memory, SMALLEST_HEAP, member);
    case LEAST_SIZE:
        return parse_heap_size(text, reader->memory, 0, member);
    case ANY_SIZE:
        return parse_size(text, member) && *(size_t *)member <= LARGEST_HEAP;
    case TIME:
        return parse_time(text, member);
    case PERCENT:
        is_valid = parse_percent(text, 5, 10000, &number);
        *(unsigned *)member = (unsigned)number;
        return is_valid;
    case WORKERS:
        is_valid = is_auto || parse_integer(text, 1, MAX_WORKERS, &number);
        *(unsigned *)member = (unsigned)number;
        return is_valid;
    case CPUS:
        CPU_ZERO(&placement->cpus);
        return is_auto || parse_cpus(text, &placement->cpus);
    case NICE:
        placement->sets_nice = parse_integer(text, -20, 19, &number);
        placement->nice = (int)number;
        return is_auto || placement->sets_nice;
    case SIGNAL:
        return parse_signal(text, member);
    case CHOICE:
        return parse_choice(option, text, member);
    case COUNT:
        is_valid = is_auto || parse_integer(text, 0, 1000000000, &number);
        *(size_t *)member = is_auto ? SIZE_MAX : (size_t)number;
        return is_valid;
    case ASSIST_MODE:
        return parse_mode(option, text, member);
    case SWITCH:
        return parse_switch(text, member);
    case LOG:
        break;
    }
    return false;
}

static int refuse(const struct reader *reader, const struct item *item, const char *text)
{
    size_t size = 0;
    if (item->option->kind != HEAP_SIZE || !parse_share(text, reader->memory, &size))
        return refuse_value(reader->source, item, NULL);
    char cause[120];
    (void)snprintf(cause, sizeof cause, "That is %s of %s, and a heap needs 8 MiB.",
                   describe_size(size).text, describe_size(reader->memory).text);
    return refuse_value(reader->source, item, cause);
}

static int read_value(const struct reader *reader, const struct item *item)
{
    struct substring value = trim_end(skip(item->value, BLANKS), BLANKS);
    char *text = strndup(value.start, length_of(value));
    if (!text)
        return fail(ENOMEM, "no memory to read %s", reader->source);
    for (char *at = text; *at; at++)
        *at = to_lower_case(*at);
    int error = parse_value(reader, item->option, text) ? 0 : refuse(reader, item, text);
    free(text);
    return error;
}

static int read_log(const struct reader *reader, const struct item *item)
{
    const char *cause = item->form == QUOTED_VALUE ? NULL : check_unquoted_log_value(item->value);
    if (!cause)
        cause = parse_log(item->value, &reader->result->log);
    return cause ? refuse_value(reader->source, item, cause) : 0;
}

static int read_item(const struct reader *reader, struct item *item)
{
    static const char on[] = "on";
    if (item->form == BAD_QUOTES)
        return refuse_form(reader->source, item);
    if (!item->option)
        return refuse_name(reader->source, item);
    if (item->form == LACKS_EQUALS || (item->form == NAME_ALONE && !may_stand_alone(item->option)))
        return refuse_form(reader->source, item);
    if (item->form == NAME_ALONE)
        item->value = (struct substring){on, on + strlen(on)};
    reader->result->origins[item->option - option_table] = (unsigned char)reader->origin;
    return item->option->kind == LOG ? read_log(reader, item) : read_value(reader, item);
}

static int read_string(const struct reader *reader, const char *string)
{
    if (!string)
        return 0;
    /* What is left of the string, and of each pair of quotes that is being read. */
    struct substring texts[DEEPEST_QUOTES + 1] = {{string, string + strlen(string)}};
    if (starts_with(texts[0], BYTE_ORDER_MARK))
        texts[0].start += strlen(BYTE_ORDER_MARK);
    int error = 0;
    for (int depth = 0; depth >= 0 && !error;) {
        struct item item;
        if (!take_item(&texts[depth], &item))
            depth--;
        else if (item.form == QUOTED_ITEMS && depth < DEEPEST_QUOTES)
            texts[++depth] = item.value;
        else
            error = read_item(reader, &item);
    }
    return error;
}

int read_options(const char *options_text, const char *environment, struct settings *result)
{
    size_t memory = host_memory();
    set_defaults(result);
    int error =
        read_string(&(struct reader){"the given options", FROM_CALL, memory, result}, options_text);
    if (!error)
        error = read_string(&(struct reader){"KGC_OPTIONS", FROM_ENVIRONMENT, memory, result},
                            environment);
    return error ? error : settle_settings(result, memory);
}
