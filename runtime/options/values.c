#include "options/values.h"

#include "options/spelling.h"
#include "os/wait.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

static const char *skip_spaces(const char *text)
{
    return text + strspn(text, " \t");
}

/* Reads digits with at most one point, whatever the locale. Returns the unit after them, or NULL.
 */
static const char *read_decimal(const char *text, long double *value)
{
    long double digits = 0;
    long double scale = 1;
    bool has_point = false;
    bool has_digit = false;
    for (text += *text == '+'; is_digit(*text) || (*text == '.' && !has_point); text++) {
        if (*text == '.') {
            has_point = true;
            continue;
        }
        has_digit = true;
        digits = digits * 10 + (*text - '0');
        scale *= has_point ? 10 : 1;
    }
    *value = digits / scale;
    return has_digit ? skip_spaces(text) : NULL;
}

static uint64_t saturate(long double value)
{
    return value < 0x1p63L ? (uint64_t)value : UINT64_MAX;
}

bool parse_size(const char *text, size_t *bytes)
{
    static const char prefixes[] = "kmgtpe";
    long double value = 0;
    const char *unit = read_decimal(text, &value);
    if (!unit)
        return false;
    const char *prefix = *unit ? strchr(prefixes, *unit) : NULL;
    if (prefix) {
        value *= (long double)((size_t)1 << 10 * (prefix - prefixes + 1));
        unit += unit[1] == 'i' ? 2 : 1;
    }
    *bytes = saturate(value);
    return !*unit || strcmp(unit, "b") == 0 || (!prefix && strcmp(unit, "bytes") == 0);
}

bool parse_share(const char *text, size_t whole, size_t *bytes)
{
    long double percent = 0;
    const char *unit = read_decimal(text, &percent);
    *bytes = saturate(percent * (long double)whole / 100) / MIB * MIB;
    return unit && strcmp(unit, "%") == 0 && percent <= 100;
}

bool parse_time(const char *text, uint64_t *ns)
{
    static const struct {
        const char *name;
        uint64_t ns;
    } units[] = {{"ns", 1},
                 {"us", MICROSECOND},
                 {"ms", MILLISECOND},
                 {"s", SECOND},
                 {"sec", SECOND},
                 {"second", SECOND},
                 {"seconds", SECOND},
                 {"m", 60 * SECOND},
                 {"min", 60 * SECOND},
                 {"minute", 60 * SECOND},
                 {"minutes", 60 * SECOND},
                 {"h", 3600 * SECOND}};
    long double value = 0;
    const char *unit = read_decimal(text, &value);
    *ns = unit ? 0 : NEVER;
    for (size_t i = 0; unit && i < COUNT_OF(units); i++) {
        if (strcmp(unit, units[i].name) == 0) {
            *ns = saturate(value * (long double)units[i].ns);
            return true;
        }
    }
    /* Any other number needs its unit. */
    return unit ? !*unit && value == 0 : strcmp(text, "never") == 0;
}

/* Returns what follows the integer and any spaces, or NULL. */
static const char *read_integer(const char *text, long low, long high, long *value)
{
    char *end = NULL;
    *value = strtol(text, &end, 10);
    return end != text && *value >= low && *value <= high ? skip_spaces(end) : NULL;
}

bool parse_integer(const char *text, long low, long high, long *value)
{
    const char *rest = read_integer(text, low, high, value);
    return rest && !*rest;
}

bool parse_percent(const char *text, long low, long high, long *value)
{
    const char *rest = read_integer(text, low, high, value);
    return rest && (!*rest || strcmp(rest + strspn(rest, " "), "%") == 0);
}

bool parse_switch(const char *text, bool *value)
{
    static const char *const words[] = {"off", "on", "false", "true", "no", "yes", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcmp(text, words[i]) == 0) {
            *value = i % 2;
            return true;
        }
    }
    return false;
}

bool parse_cpus(const char *text, cpu_set_t *cpus)
{
    CPU_ZERO(cpus);
    for (;;) {
        long first = 0;
        text = read_integer(text, 0, CPU_SETSIZE - 1, &first);
        long last = first;
        if (text && *text == '-')
            text = read_integer(text + 1, first, CPU_SETSIZE - 1, &last);
        if (!text)
            return false;
        for (long cpu = first; cpu <= last; cpu++)
            CPU_SET((size_t)cpu, cpus);
        if (*text != ',')
            return !*text;
        text++;
    }
}

bool parse_signal(const char *text, int *number)
{
    const struct {
        const char *name;
        int number;
    } signals[] = {{"urg", SIGURG},
                   {"usr1", SIGUSR1},
                   {"usr2", SIGUSR2},
                   {"pwr", SIGPWR},
                   {"rtmin", SIGRTMIN}};
    const char *name = strncmp(text, "sig", 3) == 0 ? text + 3 : text;
    long value = 0;
    if (strncmp(name, "rtmin", 5) == 0 && *skip_spaces(name + 5) == '+' &&
        parse_integer(skip_spaces(name + 5) + 1, 0, SIGRTMAX - SIGRTMIN, &value))
        value += SIGRTMIN;
    else if (!parse_integer(text, 1, SIGRTMAX, &value))
        value = 0;
    *number = (int)value;
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        if (strcmp(name, signals[i].name) == 0 || value == signals[i].number) {
            *number = signals[i].number;
            return true;
        }
    }
    return value >= SIGRTMIN || strcmp(text, "auto") == 0;
}
