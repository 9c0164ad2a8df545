/* Strings of options as people type them. These tests read them without starting kgc. */
#include "options/format.h"
#include "options/options.h"
#include "os/host.h"
#include "support/support.h"

#include <errno.h>

struct listing {
    char text[8192];
};

static void ignore(const char *message)
{
    (void)message;
}

static int read_quietly(const char *options, struct settings *result)
{
    divert_messages(ignore);
    return read_options(options, NULL, result);
}

/* Every value in effect, each on a line. */
static struct listing list(const char *options)
{
    struct settings result;
    REQUIRE(read_quietly(options, &result) == 0, "<%s>: %s", options, last_error());
    struct listing listing;
    struct text text = {.buffer = listing.text, .size = sizeof listing.text};
    for (size_t i = 0; i < option_count; i++) {
        text_add(&text, "%s=", option_table[i].name);
        add_option_value(&text, &option_table[i], &result);
        text_add(&text, "\n");
    }
    return listing;
}

static void require_same(const char *typed, const char *plain)
{
    REQUIRE(strcmp(list(typed).text, list(plain).text) == 0, "<%s> is not <%s>", typed, plain);
}

Test(option_syntax, spaces_semicolons_and_quotes_separate_options)
{
    static const char *const forms[] = {
        "log=gc.log max_heap=1g check",          "log=gc.log;max_heap=1g;check;",
        "max_heap = 1 GiB check log = gc.log;",  "log=gc.log check max_heap=1g",
        "\"log=gc.log, max_heap=1g, check\"",    "'log=gc.log' 'max_heap=1g' 'check'",
        "log=\"gc.log\" max_heap=' 1g ' check",  "'check log=\"gc.log\" max_heap=1g'",
        "log=gc.log \"check\" max_heap=1g",      "log=\u201cgc.log\u201d max_heap=1g\tcheck",
        "log=a.log max_heap=1g check log=gc.log"};
    for (size_t i = 0; i < LENGTH(forms); i++)
        require_same(forms[i], "log=gc.log,max_heap=1g,check");
    require_same("log=/tmp/gc max_heap=1g", "log=/tmp/gc,max_heap=1g");
    require_same("log=/tmp/gc stress_collect", "log=/tmp/gc,stress_collect");
    require_same("log=stderr check", "log,check");
    require_same("log=/dev/null verify", "log=/dev/null,verify");
    require_same("release_delay=2 min min_heap=8 m", "release_delay=120s,min_heap=8m");
    require_same("workers=2 worker_cpus=0 worker_nice=3 max_mappings=9, workers=auto "
                 "worker_cpus=auto worker_nice=auto max_mappings=auto",
                 "");
}

static void require_path(const char *quote, const char *path)
{
    char options[200];
    snprintf(options, sizeof options, "log=%s%s%s, verify", quote, path, quote);
    struct settings result;
    REQUIRE(read_quietly(options, &result) == 0, "<%s>: %s", options, last_error());
    REQUIRE(result.log.target == LOG_TO_PATH && strcmp(result.log.path, path) == 0 && result.verify,
            "<%s> gave <%s>", options, result.log.path);
}

Test(option_syntax, a_path_keeps_the_spaces_and_punctuation_that_belong_to_it)
{
    static const char *const paths[] = {"/var/My App/gc log",
                                        "my.app log",
                                        "a check dir/gc.log",
                                        "runs/a workers=4/gc.log",
                                        "gc workers=4.log",
                                        "run id=7",
                                        "run work=3",
                                        "Bob's log",
                                        "a;b.log",
                                        "gc,1.log",
                                        "run-workers=4",
                                        "./debug",
                                        "debug.log",
                                        "stdout2",
                                        "scout",
                                        "gc",
                                        "my.app merge/gc",
                                        "on call.log",
                                        "12:30.log",
                                        "\u65e5\u672c gc.log"};
    for (size_t i = 0; i < LENGTH(paths); i++) {
        require_path("", paths[i]);
        require_path("'", paths[i]);
    }
    require_path("\"", "gc.log max_heap=1g, check; ");
}

Test(option_syntax, a_mistake_is_refused_with_its_cause)
{
    static const char *const cases[][2] = {
        {"log=debug", "no levels"},
        {"log=2", "no levels"},
        {"log=INFO check=on", "no levels"},
        {"log=stder", "mean stderr"},
        {"log=stderr\u00a0", "\"stderr<U+00A0>\""},
        {"log=nightly check", "another option"},
        {"log=gc.log:max_heap=1g", "another option"},
        {"log=gc.log\u00a0max_heap=1g", "<U+00A0>max_heap"},
        {"log= max_heap=1g", "another option"},
        {"log=gc max_haep=1g", "mean max_heap?"},
        {"log=gc.log chekc", "mean check?"},
        {"log=gc.log colour=on", "unknown option \"colour\""},
        {"log=gc max_heap=1x", "\"1x\" for max_heap"},
        {"log=gc.log json", "unknown option \"json\""},
        {"log=gc max_heap 1g", "mean max_heap=1g?"},
        {"log=gc.log # for now", "no comments"},
        {"check # for now", "no comments"},
        {"workers=2 #3", "no comments"},
        {"log=gc.log\u200b", "invisible"},
        {"\xff\xfem", "UTF-16"},
        {"log='gc.log", "unmatched quote"},
        {"log=\"gc\".log", "unmatched quote"},
        {"workers=2 chekc", "mean check?"},
        {"--max-heap=1g", "mean max_heap?"},
        {"max_heap_size=1g", "mean max_heap?"},
        {"max_heap 1g", "mean max_heap=1g?"},
        {"max_heap: 1g", "mean max_heap=1g?"},
        {"check off", "mean check=off?"},
        {"=1g", "no name"},
        {"check=of", "mean off?"},
        {"check=flase", "mean false?"},
        {"collect=stop", "mean stop_the_world?"},
        {"backing=anonymus", "mean anonymous?"},
        {"release_delay=nevr", "mean never?"},
        {"max_heap=1,5g", "no comma"},
        {"\u200bcheck", "\"<U+200B>check\" in the given options. Did you mean check?"},
        {"workers=2\xa0", "\"2<0xA0>\""},
        {"workers=\x1b", "\"<U+001B>\""},
        {"max_heap=101%", "100%"},
        {"max_heap=0%", "needs 8 MiB"},
        {"max_rescan=5%", "a size"}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        struct settings result;
        REQUIRE(read_quietly(cases[i][0], &result) == -EINVAL, "<%s>", cases[i][0]);
        REQUIRE(strstr(last_error(), cases[i][1]), "<%s>: %s", cases[i][0], last_error());
    }
}

Test(option_syntax, heap_sizes_may_be_shares_of_the_memory_limit)
{
    struct settings result;
    cr_assert_eq(read_quietly("max_heap=50% soft_max_heap=25 % min_heap=12.5%", &result), 0);
    size_t memory = host_memory();
    cr_assert_eq(result.max_heap, min_size(memory / 2, 1024 * GIB) / (2 * MIB) * (2 * MIB));
    cr_assert_eq(result.soft_max_heap, min_size(memory / 4, 1024 * GIB) / MIB * MIB);
    cr_assert_eq(result.min_heap, min_size(memory / 8, 1024 * GIB) / MIB * MIB);
}

#define PICK(seed, array) ((array)[random_below(seed, LENGTH(array))])

static const char *pick_value(uint64_t *seed, const struct option *option)
{
    static const char *const values[][4] = {
        [HEAP_SIZE] = {"1g", "1 GiB", "1024 mb", "1073741824 bytes"},
        [LEAST_SIZE] = {"0", "8 m", "1.5m", "0%"},
        [ANY_SIZE] = {"0", "3 k", "1t", "12345"},
        [TIME] = {"never", "2 min", "1.5 seconds", "7 us"},
        [PERCENT] = {"5", "25%", "200 %", "10000"},
        [WORKERS] = {"1", "7", "64", "auto"},
        [CPUS] = {"0", "0,2-3", "1, 3 - 5 ,1023", "auto"},
        [NICE] = {"-20", "0", "+19", "auto"},
        [SIGNAL] = {"auto", "SIGURG", "usr2", "SIGRTMIN + 3"},
        [COUNT] = {"0", "77", "1000000000", "auto"},
        [SWITCH] = {"on", "No", "1", "false"},
        [LOG] = {"stdout", "off", "/var/My App/gc-%p.log", "gc.log"}};
    if (!*option->choices)
        return PICK(seed, values[option->kind]);
    const char *choice = NULL;
    while (!choice)
        choice = PICK(seed, option->choices);
    return choice;
}

/* Writes the same options twice: plainly, and in a mixture of styles. */
static void write_options(uint64_t *seed, struct text *plain, struct text *styled)
{
    static const char *const separators[] = {",", ", ", " ", "\t", ";", " ; ", "\n", "\r\n", " ,,"};
    static const char *const equals[] = {"=", "=", " = ", "= ", " ="};
    static const char *const quotes[] = {"", "", "", "\"", "'"};
    for (size_t left = random_below(seed, 7); left; left--) {
        const struct option *option = &option_table[random_below(seed, option_count)];
        if (!random_below(seed, 4))
            option = find_option((struct substring){"log", &"log"[3]});
        const char *value = pick_value(seed, option);
        const char *inner = PICK(seed, quotes);
        const char *outer = *inner == '\'' || random_below(seed, 5) ? "" : "'";
        text_add(styled, "%s", outer);
        for (const char *at = option->name; *at; at++) {
            int other = *at == '_' ? '-' : *at - 'a' + 'A';
            text_add(styled, "%c", random_below(seed, 8) ? *at : other);
        }
        if (option->kind == SWITCH && random_below(seed, 2))
            value = "on";
        else
            text_add(styled, "%s%s%s%s", PICK(seed, equals), inner, value, inner);
        text_add(styled, "%s%s", outer, PICK(seed, separators));
        text_add(plain, "%s=%s\n", option->name, value);
    }
}

Test(option_syntax, any_style_means_the_same_and_the_values_in_effect_read_back)
{
    uint64_t seed = choose_seed("option styles");
    for (int i = 0; i < 300; i++) {
        char plain[1024] = "";
        char styled[1024] = "";
        write_options(&seed, &(struct text){plain, sizeof plain, 0},
                      &(struct text){styled, sizeof styled, 0});
        require_same(styled, plain);
        struct listing listing = list(styled);
        require_same(listing.text, plain);
    }
}

Test(option_syntax, damaged_text_is_read_or_refused_in_a_whole_printable_sentence)
{
    static const char damage[] = " ,;=:\"'%/.\n\x01\xc2\xa0\xe2\x80\xff"
                                 "a1";
    uint64_t seed = choose_seed("damaged options");
    for (int i = 0; i < 1000; i++) {
        char styled[1024] = "x";
        write_options(&seed, &(struct text){0}, &(struct text){styled, sizeof styled, 0});
        for (size_t left = 1 + random_below(&seed, 3); left; left--)
            styled[random_below(&seed, strlen(styled))] =
                damage[random_below(&seed, strlen(damage))];
        struct settings result;
        int error = read_quietly(styled, &result);
        if (!error)
            continue;
        const char *message = last_error();
        REQUIRE(error == -EINVAL && strchr(".?", message[strlen(message) - 1]), "%s", message);
        for (const char *at = message; *at; at++)
            REQUIRE(*at >= ' ' && *at < 0x7f, "<%s>: %s", styled, message);
    }
}
