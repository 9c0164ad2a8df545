#include "options/refusals.h"

#include "observe/text.h"

#include <errno.h>
#include <string.h>

/* What a message has room for, beside the text that it quotes. */
enum { LONGEST_ADVICE = 520 };

static const char *const valid_values[] = {
    [HEAP_SIZE] = "a size from 8m to 1t, such as 512m, 4g or 1.5 GiB, or up to 100% of the memory",
    [LEAST_SIZE] = "a size up to 1t, such as 0, 512m, 4g or 1.5 GiB, or up to 100% of the memory",
    [ANY_SIZE] = "a size up to 1t, such as 0, 512m, 4g or 1.5 GiB",
    [TIME] = "a time with its unit, such as 250ms, 10s or 2min, or 0, or never",
    [PERCENT] = "a whole percentage from 5% to 10000%, such as 25% or 200",
    [WORKERS] = "a number from 1 to 64, or auto",
    [CPUS] = "a list of CPUs, such as 2 or 0,2-3, or auto",
    [NICE] = "a number from -20 to 19, or auto",
    [SIGNAL] =
        "auto, SIGURG, SIGUSR1, SIGUSR2, SIGPWR, SIGRTMIN, SIGRTMIN+n, or one of their numbers",
    [COUNT] = "a number from 0 to 1000000000, or auto",
    [SWITCH] = "on, off, true, false, yes, no, 1 or 0",
    [LOG] = "stderr, stdout, off or a path",
};

/* The words among those. */
static const char *const valid_words[LOG + 1][7] = {
    [TIME] = {"never"},
    [WORKERS] = {"auto"},
    [CPUS] = {"auto"},
    [NICE] = {"auto"},
    [COUNT] = {"auto"},
    [SIGNAL] = {"auto", "SIGURG", "SIGUSR1", "SIGUSR2", "SIGPWR", "SIGRTMIN"},
    [SWITCH] = {"on", "off", "true", "false", "yes", "no"},
    [ASSIST_MODE] = {"true", "false", "yes", "no"},
};

static void add_names(struct text *advice)
{
    static const char others[] = ", and others.";
    text_add(advice, "The options are %s", option_table[0].name);
    size_t i = 1;
    for (; i < option_count; i++) {
        if (advice->length + strlen(option_table[i].name) + 2 + sizeof others > advice->size)
            break;
        text_add(advice, ", %s", option_table[i].name);
    }
    text_add(advice, "%s", i < option_count ? others : ".");
}

int refuse_name(const char *source, const struct item *item)
{
    if (!length_of(item->name))
        return fail(EINVAL, "the value \"%s\" in %s has no name before it.", show(item->value).text,
                    source);
    char buffer[LONGEST_ADVICE];
    struct text advice = {.buffer = buffer, .size = sizeof buffer};
    const char *meant = guess_option(item->name).word;
    if (starts_with(item->name, "\xff\xfe") || starts_with(item->name, "\xfe\xff"))
        text_add(&advice, "The text is UTF-16. Save it as UTF-8.");
    else if (starts_with(item->name, "#"))
        text_add(&advice, "Options take no comments.");
    else if (meant)
        text_add(&advice, "Did you mean %s?", meant);
    else
        add_names(&advice);
    return fail(EINVAL, "unknown option \"%s\" in %s. %s", show(item->name).text, source, buffer);
}

static void add_valid_values(struct text *advice, const struct option *option)
{
    text_add(advice, "It takes %s", *option->choices ? "one of " : valid_values[option->kind]);
    for (size_t i = 0; option->choices[i]; i++)
        text_add(advice, "%s%s", i ? ", " : "", option->choices[i]);
    text_add(advice, ".");
}

int refuse_form(const char *source, const struct item *item)
{
    if (item->form == BAD_QUOTES)
        return fail(EINVAL, "unmatched quote in %s, at %s. Put quotes around a whole value.",
                    source, show(item->value).text);
    const char *name = item->option->name;
    if (item->form == LACKS_EQUALS)
        return fail(EINVAL, "%s has no equals sign in %s. Did you mean %s=%s?", name, source, name,
                    show(item->value).text);
    char buffer[LONGEST_ADVICE];
    add_valid_values(&(struct text){.buffer = buffer, .size = sizeof buffer}, item->option);
    return fail(EINVAL, "%s has no value in %s. %s", name, source, buffer);
}

static void add_hint(struct text *advice, const struct item *item)
{
    struct guess guess = {.typed = item->value};
    for (const char *const *word = item->option->choices; *word; word++)
        guess_consider(&guess, *word);
    for (const char *const *word = valid_words[item->option->kind]; *word; word++)
        guess_consider(&guess, *word);
    if (guess.word)
        text_add(advice, "Did you mean %s? ", guess.word);
    else if (item->option->kind != CPUS && memchr(item->value.start, ',', length_of(item->value)))
        text_add(advice, "A number takes no comma, and a fraction has a point. ");
}

int refuse_value(const char *source, const struct item *item, const char *cause)
{
    char buffer[LONGEST_ADVICE];
    struct text advice = {.buffer = buffer, .size = sizeof buffer};
    if (!cause) {
        add_hint(&advice, item);
        add_valid_values(&advice, item->option);
    }
    return fail(EINVAL, "bad value \"%s\" for %s in %s. %s", show(item->value).text,
                item->option->name, source, cause ? cause : buffer);
}
