#include "options/format.h"

#include "options/words.h"
#include "os/wait.h"

#include <signal.h>
#include <string.h>

struct unit {
    const char *name;
    uint64_t size;
};

static const struct unit size_units[] = {{"g", GIB}, {"m", MIB}, {"k", KIB}, {"", 1}};
static const struct unit time_units[] = {
    {"min", 60 * SECOND}, {"s", SECOND}, {"ms", MILLISECOND}, {"us", MICROSECOND}, {"ns", 1}};

/* In the largest unit that loses nothing. */
static void add_amount(struct text *text, uint64_t amount, const struct unit *unit)
{
    while (amount % unit->size)
        unit++;
    text_add(text, "%lu%s", amount / unit->size, amount ? unit->name : "");
}

static void add_time(struct text *text, uint64_t ns)
{
    if (ns == NEVER)
        text_add(text, "never");
    else
        add_amount(text, ns, time_units);
}

static void add_number(struct text *text, bool is_auto, long number)
{
    if (is_auto)
        text_add(text, "auto");
    else
        text_add(text, "%ld", number);
}

static void add_cpus(struct text *text, const cpu_set_t *cpus)
{
    const char *comma = "";
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, cpus))
            continue;
        size_t first = cpu;
        while (cpu + 1 < CPU_SETSIZE && CPU_ISSET(cpu + 1, cpus))
            cpu++;
        text_add(text, "%s%zu", comma, first);
        if (cpu > first)
            text_add(text, "-%zu", cpu);
        comma = ",";
    }
    if (!*comma)
        text_add(text, "auto");
}

static void add_signal(struct text *text, int number)
{
    static const char *const names[NSIG] = {[0] = "auto",
                                            [SIGURG] = "SIGURG",
                                            [SIGUSR1] = "SIGUSR1",
                                            [SIGUSR2] = "SIGUSR2",
                                            [SIGPWR] = "SIGPWR"};
    if (names[number])
        text_add(text, "%s", names[number]);
    else
        text_add(text, "SIGRTMIN+%d", number - SIGRTMIN);
}

static void add_log(struct text *text, const struct log_settings *log)
{
    static const char *const targets[] = {"off", "stderr", "stdout"};
    if (log->target != LOG_TO_PATH) {
        text_add(text, "%s", targets[log->target]);
        return;
    }
    const char *quote = strchr(log->path, '"') ? "'" : "\"";
    if (!strpbrk(log->path, SEPARATORS "=\"'"))
        quote = "";
    text_add(text, "%s%s%s", quote, log->path, quote);
}

void add_option_value(struct text *text, const struct option *option, const struct settings *from)
{
    const void *member = (const char *)from + option->offset;
    switch (option->kind) {
    case HEAP_SIZE:
    case LEAST_SIZE: /* max_heap has been rounded down */
        add_amount(text, min_size(*(const size_t *)member, from->max_heap), size_units);
        break;
    case ANY_SIZE:
        add_amount(text, *(const size_t *)member, size_units);
        break;
    case TIME:
        add_time(text, *(const uint64_t *)member);
        break;
    case PERCENT:
        text_add(text, "%u%%", *(const unsigned *)member);
        break;
    case WORKERS: /* by default, the collector changes it as it runs */
        add_number(text, from->has_default_workers, from->has_default_workers ? 0 : from->workers);
        break;
    case CPUS:
        add_cpus(text, &from->placement.cpus);
        break;
    case NICE:
        add_number(text, !from->placement.sets_nice, from->placement.nice);
        break;
    case SIGNAL:
        add_signal(text, *(const int *)member);
        break;
    case COUNT:
        add_number(text, *(const size_t *)member == SIZE_MAX, (long)*(const size_t *)member);
        break;
    case CHOICE:
    case ASSIST_MODE:
        text_add(text, "%s", option->choices[*(const unsigned *)member]);
        break;
    case SWITCH:
        text_add(text, "%s", *(const bool *)member ? "on" : "off");
        break;
    case LOG:
        add_log(text, member);
        break;
    }
}
